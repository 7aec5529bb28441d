"""A forecast as an SP3-d file, with every position and clock flagged as predicted."""

from datetime import timedelta
from math import ceil, floor

import numpy as np

from server.forecast.predictor import Forecast
from server.orbits.gnsstime import DAY_S, GPS_EPOCH, GPS_EPOCH_JD, GpsTime

_INTERVAL_S = 900
_NAMES_PER_LINE = 17
_MJD_AT_GPS_EPOCH = int(GPS_EPOCH_JD - 2400000.5)
_COMMENTS = (
    "PREDICTED BY FIRSTFIX FROM BROADCAST ORBITS. NOT MEASURED.",
    "POSITIONS ARE OF THE CENTRE OF MASS. CLOCKS ARE AS BROADCAST,",
    "WITHOUT THE RELATIVISTIC TERM AND THE GROUP DELAY.",
    "A MANOEUVRE CANNOT BE FORESEEN.",
)


def sp3_text(forecast: Forecast) -> str:
    """On the quarters of an hour that enclose the forecast, from its `at` to its end."""
    marks = range(floor(forecast.at / _INTERVAL_S), ceil(forecast.end / _INTERVAL_S) + 1)
    times = np.array(marks, float) * _INTERVAL_S
    names = [record.name for record in forecast.newest]
    values = np.dstack([forecast.positions_m(times) / 1000, forecast.clocks_s(times) * 1e6])
    # The accuracy is a power of two, in millimetres, of one standard deviation over the file.
    sigmas_mm = np.sqrt((forecast.errors_m(times) ** 2).mean(1)) / 2 * 1000
    powers = [f"{ceil(power):3d}" for power in np.log2(sigmas_mm)]
    parts = [_header(names, powers, GpsTime(times[0]), len(times))]
    for time, rows in zip(times.tolist(), values.swapaxes(0, 1), strict=True):
        lines = [
            f"P{name}{x:14.6f}{y:14.6f}{z:14.6f}{clock:14.6f}{'P   P':>20}\n"
            for name, (x, y, z, clock) in zip(names, rows.tolist(), strict=True)
        ]
        parts.append(f"*  {_date(time)}\n{''.join(lines)}")
    return "".join([*parts, "EOF\n"])


def _header(names: list[str], powers: list[str], first: GpsTime, count: int) -> str:
    day, second = divmod(first, DAY_S)
    system = "G" if {name[0] for name in names} == {"G"} else "M"
    lines = [
        f"#dP{_date(first)} {count:7d} ORBIT WGS84 EXT FFIX",
        f"## {first.week:4d} {first.tow_s:15.8f} {_INTERVAL_S:14.8f} "
        f"{_MJD_AT_GPS_EPOCH + int(day):5d} {second / DAY_S:15.13f}",
    ]
    room = max(5, ceil(len(names) / _NAMES_PER_LINE)) * _NAMES_PER_LINE
    for items, start, again in (names, f"+  {len(names):3d}", "+"), (powers, "++", "++"):
        padded = items + ["  0"] * (room - len(items))
        for at in range(0, room, _NAMES_PER_LINE):
            lines.append(f"{again if at else start:9}{''.join(padded[at : at + _NAMES_PER_LINE])}")
    unused = "ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc"
    lines += [f"%c {system}  cc GPS {unused}", f"%c cc cc ccc {unused}"]
    lines += 2 * ["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"]
    lines += 2 * ["%i    0    0    0    0      0      0      0      0         0"]
    return "".join(f"{line}\n" for line in [*lines, *(f"/* {text}" for text in _COMMENTS)])


def _date(time: float) -> str:
    d = GPS_EPOCH + timedelta(seconds=time)
    return f"{d.year:4d} {d.month:2d} {d.day:2d} {d.hour:2d} {d.minute:2d} {d.second:11.8f}"
