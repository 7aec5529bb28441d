"""Predicted ephemerides against what was really broadcast later, and what predicting costs."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from math import ceil, dist, hypot
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.measure import FIRSTFIX, Result, data_file, process_costs
from server.forecast.ephemerides import outlook_of
from server.forecast.predictor import Forecast, predict
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime
from server.orbits.kepler import LIGHT_MPS, Horizon
from server.orbits.keplerian import KeplerEphemeris
from server.orbits.outlook import CONSTELLATIONS, Outlook, range_error_m
from server.orbits.readers import read_file
from server.orbits.records import GNSS_TITLES, Ephemeris, Orbit, distinct
from server.orbits.screening import screen


class _Run(NamedTuple):
    folder: str
    at: GpsTime
    history_days: float
    days: tuple[int, ...]


_date = GpsTime.from_calendar
_RUNS = (
    _Run("2020-01-gps", _date(2020, 1, 8), 8, (1,)),
    _Run("2020-01-gps", _date(2020, 1, 6), 6, (1, 3)),
    _Run("2020-01-gps", _date(2020, 1, 3), 3, (1, 3, 6)),
    _Run("2017-03-gps", _date(2017, 3, 7, 16), 4.7, (3, 7, 10)),
    _Run("2017-03-gps", _date(2017, 3, 5), 2, (1, 3, 13)),
    _Run("2022-01-gps", _date(2022, 1, 6), 6, (1,)),
    _Run("2022-01-gps", _date(2022, 1, 3), 3, (1, 3)),
    _Run("2019-03-multi", _date(2019, 3, 22), 2, (1,)),
    _Run("2023-01-multi", _date(2023, 1, 1, 13), 1.5, (1,)),
    _Run("2023-01-multi", _date(2023, 1, 2), 2, (7,)),
)
# The median and 95%, in metres, up to each day. Three days of history or less get 1.5 times this.
_GPS_BOUNDS_M = {1: (0.8, 3), 3: (2, 10), 7: (7, 35), 13: (20, 110)}
_OTHERS_DAY_1_M = 1, 3
_SITES = {"47 N": Horizon(47, 8), "the equator": Horizon(1, 104), "70 N": Horizon(70, 19)}
_ROOF_MASK_DEG = 15
_FIT_SAMPLES = 9


def run() -> Iterator[Result]:
    covered: dict[str, list[bool]] = defaultdict(list)
    for case in _RUNS:
        sent = _sent(case)
        forecast, outlook = _predicted(sent, case)
        newest = {(record.gnss, record.svid): record for record in forecast.newest}
        for gnss in CONSTELLATIONS:
            for day in case.days:
                if truths := _truths(case, outlook, gnss, day):
                    yield from _accuracy(case, outlook, newest, truths, day)
                    for truth in truths:
                        ours = _served(outlook, truth)
                        error_m = range_error_m(ours, truth, truth.epoch)
                        covered[gnss].append(error_m <= ours.accuracy_m)
    for gnss, hits in covered.items():
        name = f"{GNSS_TITLES[gnss]} errors within the stated accuracy"
        yield Result(name, 100 * sum(hits) / len(hits), "%", f"{len(hits)} records.", at_least=95)
    yield from _fits(forecast, outlook)
    yield from _one_site(_Run("2020-01-gps", _date(2020, 1, 7), 7, (1, 2)))
    yield from _cost()


@cache
def _records(folder: str) -> list[Ephemeris]:
    paths = sorted(data_file(f"history/{folder}").iterdir())
    if folder == "2023-01-multi":
        paths += [data_file(f"nav/BRDC00IGS_R_{d}0000_01D_MN.rnx.gz") for d in (2022365, 2023001)]
    near = _date(int(folder[:4]), int(folder[5:7]), 10)
    records = distinct(r for path in paths for r in read_file(path.read_bytes(), near).records)
    return [r for r in records if isinstance(r, Ephemeris) and r.gnss in CONSTELLATIONS]


@cache
def _sound(folder: str) -> list[Ephemeris]:
    withheld = screen(_records(folder))
    return [record for record in _records(folder) if record not in withheld]


def _sent(case: _Run) -> list[Ephemeris]:
    return [record for record in _records(case.folder) if record.issued <= case.at]


def _predicted(sent: list[Ephemeris], case: _Run) -> tuple[Forecast, Outlook]:
    forecast = predict(sent, screen(sent), case.at, max(case.days))
    return forecast, outlook_of(forecast)


def _truths(case: _Run, outlook: Outlook, gnss: str, day: int) -> list[Ephemeris]:
    """A satellite counts until it is flagged unhealthy, which announces a manoeuvre."""
    later = [r for r in _sound(case.folder) if r.gnss == gnss and r.issued > case.at]
    flagged = {r.svid: r.issued for r in sorted(later, key=lambda r: -r.issued) if not r.healthy}
    return [
        record
        for record in later
        if ceil((record.epoch - case.at) / DAY_S) == day
        and not (record.svid in flagged and record.issued >= flagged[record.svid])
        and (track := outlook.tracks.get((gnss, record.svid)))
        and track.ephemeris_at(record.epoch)
    ]


def _served(outlook: Outlook, truth: Ephemeris) -> KeplerEphemeris:
    ours = outlook.tracks[truth.gnss, truth.svid].ephemeris_at(truth.epoch)
    assert ours
    return ours


def _errors_m(truths: list[Ephemeris], orbit_for: Callable[[Ephemeris], Orbit]) -> list[float]:
    """The median and 95%, without the clock offset that all share, which a receiver solves for."""
    parts = defaultdict(list)
    for truth in truths:
        ours, time = orbit_for(truth), truth.epoch
        radial_m = hypot(*ours.position_m(time)) - hypot(*truth.position_m(time))
        range_m = 0.98 * radial_m - (ours.clock_s(time) - truth.clock_s(time)) * LIGHT_MPS
        sideways = max(0, range_error_m(ours, truth, time) ** 2 - range_m**2)
        parts[round(time / (2 * HOUR_S))].append((range_m, sideways**0.5, truth.svid))
    errors_m = []
    for group in parts.values():
        # Among a few satellites, the median would be one's own error.
        many = len({svid for *_, svid in group}) >= 8
        shared_m = median(range_m for range_m, *_ in group) if many else 0
        errors_m += [hypot(range_m - shared_m, sideways_m) for range_m, sideways_m, _ in group]
    return [float(error_m) for error_m in np.percentile(errors_m, [50, 95])]


def _accuracy(
    case: _Run,
    outlook: Outlook,
    newest: dict[tuple[str, int], Ephemeris],
    truths: list[Ephemeris],
    day: int,
) -> Iterator[Result]:
    def last(truth: Ephemeris) -> Orbit:
        return newest[truth.gnss, truth.svid]

    def almanac(truth: Ephemeris) -> Orbit:
        return newest[truth.gnss, truth.svid].as_almanac(case.at) or last(truth)

    gnss, count = truths[0].gnss, len({truth.svid for truth in truths})
    name = f"{GNSS_TITLES[gnss]}, {case.folder} from {case.history_days:g} days, day {day}"
    errors_m = _errors_m(truths, partial(_served, outlook))
    baselines = zip(_errors_m(truths, last), _errors_m(truths, almanac), strict=True)
    details = ["Last ephemeris {:,.0f} m, almanac {:,.0f} m.".format(*pair) for pair in baselines]
    details[0] += f" {len(truths)} records of {count} satellites."
    yield from _bounded(name, errors_m, _bounds_m(gnss, day, case.history_days), details)


def _bounds_m(gnss: str, day: int, history_days: float) -> list[float | None]:
    if gnss != "gps":
        return [*_OTHERS_DAY_1_M] if day == 1 else [None, None]
    bounds_m = _GPS_BOUNDS_M[min(last for last in _GPS_BOUNDS_M if last >= day)]
    return [bound_m * (1.5 if history_days <= 3 else 1) for bound_m in bounds_m]


def _bounded(
    name: str, errors_m: list[float], bounds_m: list[float | None], details: list[str]
) -> Iterator[Result]:
    rows = zip(("median", "95%"), errors_m, details, bounds_m, strict=True)
    for label, error_m, detail, bound_m in rows:
        yield Result(f"{name}, {label}", error_m, "m", detail, at_most=bound_m)


def _fits(forecast: Forecast, outlook: Outlook) -> Iterator[Result]:
    """Each ephemeris against the forecast that it was fitted to, over all of its validity."""
    misses_m = defaultdict(list)
    for satellite, track in outlook.tracks.items():
        records = list(track.ephemerides())
        times = np.array([np.linspace(r.valid_from, r.valid_until, _FIT_SAMPLES) for r in records])
        wanted_m = forecast.only({satellite}).antenna_positions_m(times.ravel())
        rows = zip(records, times.tolist(), wanted_m.reshape(*times.shape, 3).tolist(), strict=True)
        for record, own_times, places_m in rows:
            misses_m[track.gnss] += map(dist, map(record.position_m, own_times), places_m)
    for gnss, own in misses_m.items():
        name = f"{GNSS_TITLES[gnss]} ephemerides against the predicted orbit"
        yield Result(f"{name}, 95%", float(np.percentile(own, 95)), "m", at_most=1)
        yield Result(f"{name}, worst", max(own), "m", at_most=3)


def _one_site(case: _Run) -> Iterator[Result]:
    sent = _sent(case)
    _, whole = _predicted(sent, case)
    for site, horizon in _SITES.items():
        heard = _heard(sent, horizon, case.at)
        _, outlook = _predicted(heard, case)
        for day in case.days:
            truths = _truths(case, outlook, "gps", day)
            ours_m, whole_m = (_errors_m(truths, partial(_served, o)) for o in (outlook, whole))
            details = [f"From the whole week {error_m:.2f} m." for error_m in whole_m]
            details[0] += (
                f" {len(outlook.tracks)} of {len(whole.tracks)} satellites, "
                f"from {len(heard) / len(sent):.0%} of the records."
            )
            name = f"GPS from one site at {site}, day {day}"
            yield from _bounded(name, ours_m, _bounds_m("gps", day, case.history_days), details)


def _heard(records: list[Ephemeris], horizon: Horizon, until: float) -> list[Ephemeris]:
    """Those that were on the air, until the satellite's next, while it was over the roof's mask."""
    heard, replaced = [], dict[int, float]()
    for record in sorted(records, key=lambda record: -record.issued):
        end = min(replaced.get(record.svid, until), record.valid_until)
        places_m = map(record.position_m, range(int(record.issued), int(end), 600))
        if any(horizon.elevation_deg(place_m) > _ROOF_MASK_DEG for place_m in places_m):
            heard.append(record)
        replaced[record.svid] = record.issued
    return heard


def _cost() -> Iterator[Result]:
    files = sorted(data_file("history/2020-01-gps").iterdir())
    with TemporaryDirectory() as folder:
        common = [*files, "--at", "2020-01-08T23:00", "-o", Path(folder, "out")]
        ours, reading = process_costs(
            [FIRSTFIX, "predict", *common, "--days", "14", "--format", "rinex"],
            [FIRSTFIX, "aid", *common],
            runs=3,
        )
    detail = f"{ours.wall_s / reading.wall_s:.1f} x the time of `aid` on the same nine days."
    yield Result("14 days of GPS as RINEX", ours.wall_s, "s", detail, at_most=30)
    detail = f"{ours.peak_mb / reading.peak_mb:.1f} x that of `aid`."
    yield Result("14 days of GPS as RINEX, memory", ours.peak_mb, "MB", detail, at_most=300)
