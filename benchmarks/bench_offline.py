"""Offline files made from real orbits: against u-blox's file, against the forecast, and in time."""

import time
from collections.abc import Iterable, Iterator

import numpy as np

from alp import AlpFile
from benchmarks.measure import Result, data_file
from server.forecast.almanacplus import make_almanacplus
from server.forecast.ano import EXTRA_DAYS, make_ano
from server.forecast.integrator import Array
from server.forecast.predictor import CONSTELLATIONS, Forecast, predict
from server.forecast.receiver_model import SINCE_NOON_S, paths_m
from server.orbits import ano
from server.orbits.almanacplus import DAYS, orbits_of
from server.orbits.gnsstime import GpsTime, LeapTable
from server.orbits.kepler import LIGHT_MPS
from server.orbits.predictions import Prediction
from server.orbits.readers import read_file
from server.orbits.records import GNSS_TITLES, distinct
from server.orbits.screening import screen

_LEAPS = LeapTable()
_SAMPLES = 1000


def run() -> Iterator[Result]:
    real = AlpFile(data_file("alp/current_1d_20200109.alp").read_bytes())
    forecast, _ = _forecast("history/2020-01-gps", GpsTime(real.start_s))
    yield from _against_real(make_almanacplus(forecast, 1).file, real)
    yield from _against_forecast(make_almanacplus(forecast, 14).file, forecast)

    forecast, predict_s = _forecast("history/2019-03-multi", GpsTime.from_calendar(2019, 3, 23))
    start_s = time.process_time()
    files = [make_almanacplus(forecast, days).file for days in DAYS]
    messages = make_ano(forecast, 14, _LEAPS).messages
    make_s = time.process_time() - start_s
    detail = (
        f"{make_s / predict_s:.2f} x the {predict_s:.1f} s of predicting; {len(messages)} MGA-ANO."
    )
    yield Result("seven AlmanacPlus files and MGA-ANO", make_s, "s of CPU", detail, at_most=30)
    for file in files:
        yield from _against_forecast(file, forecast)
    for gnss in CONSTELLATIONS:
        yield _ano_against_forecast(gnss, messages, forecast)


def _forecast(folder: str, at: GpsTime) -> tuple[Forecast, float]:
    paths = sorted(data_file(folder).iterdir())
    records = distinct(r for p in paths for r in read_file(p.read_bytes(), at).records)
    withheld, start_s = screen(records), time.process_time()
    return predict(records, withheld, at, 14 + EXTRA_DAYS), time.process_time() - start_s


def _against_real(ours: AlpFile, real: AlpFile) -> Iterator[Result]:
    sizes = (f"{len(f.data):,} bytes for {len(f.satellites)} satellites" for f in (ours, real))
    detail = "Ours has {}, u-blox's {}.".format(*sizes)
    yield Result("1-day AlmanacPlus, size", len(ours.data) / len(real.data), "x u-blox's", detail)
    svids, times = sorted({*ours.satellites} & {*real.satellites}), _times(real)
    distances_m, ranges_m = _errors_m(*_read(ours, svids, times), *_read(real, svids, times))
    detail = f"{_both(distances_m, ranges_m)}."
    name = "1-day AlmanacPlus from u-blox's"
    yield Result(name, float(np.median(distances_m)), "m, median", detail, at_most=10)


def _against_forecast(file: AlpFile, forecast: Forecast) -> Iterator[Result]:
    times, known = _times(file), forecast.only({("gps", svid) for svid in file.satellites})
    read = _read(file, (svid for _, svid in known.satellites), times)
    distances_m, ranges_m = _errors_m(*read, known.positions_m(times), known.clocks_s(times))
    name = f"{file.days}-day AlmanacPlus of {str(GpsTime(file.start_s))[:10]}"
    detail = f"{_both(distances_m, ranges_m)}. {len(file.data):,} bytes."
    yield Result(f"{name}, range error", float(np.percentile(ranges_m, 95)), "m, 95%", detail, 3)
    yield Result(f"{name}, distance", float(np.percentile(distances_m, 95)), "m, 95%", at_most=3)
    if file.days == 14:
        detail = f"{len(file.satellites)} satellites."
        yield Result(f"{name}, size", len(file.data) / 1000, "kB", detail, 100, 80)


def _ano_against_forecast(gnss: str, messages: list[Prediction], forecast: Forecast) -> Result:
    states = [ano.decode(message) for message in messages if message.gnss == gnss]
    times = np.array([state.time(_LEAPS) + SINCE_NOON_S for state in states])
    known = [forecast.only({(gnss, state.svid)}) for state in states]
    distances_m, ranges_m = _errors_m(
        paths_m(states, _LEAPS).swapaxes(0, 1),
        np.array([[state.clock_s(since_s) for since_s in SINCE_NOON_S] for state in states]),
        np.vstack([one.positions_m(row) for one, row in zip(known, times, strict=True)]),
        np.vstack([one.clocks_s(row) for one, row in zip(known, times, strict=True)]),
    )
    detail = f"{_both(distances_m, ranges_m)}. {len(states)} messages."
    name = f"MGA-ANO for {GNSS_TITLES[gnss]}, distance"
    return Result(name, float(np.percentile(distances_m, 95)), "m, 95%", detail, at_most=5)


def _times(file: AlpFile) -> Array:
    return np.random.default_rng(0).uniform(file.start_s, file.end_s, _SAMPLES)


def _read(file: AlpFile, svids: Iterable[int], times: Array) -> tuple[Array, Array]:
    orbits, moments = list(map(orbits_of(file).__getitem__, svids)), times.tolist()
    return (
        np.array([[orbit.position_m(moment) for moment in moments] for orbit in orbits]),
        np.array([[orbit.clock_s(moment) for moment in moments] for orbit in orbits]),
    )


def _errors_m(at_m: Array, clocks_s: Array, true_m: Array, true_s: Array) -> tuple[Array, Array]:
    """The distances, and the range errors with the clock's, by the measure for GPS."""
    distances_m = np.linalg.norm(at_m - true_m, axis=-1)
    radial_m = ((at_m - true_m) * true_m).sum(-1) / np.linalg.norm(true_m, axis=-1)
    along_sight_m = 0.98 * radial_m - (clocks_s - true_s) * LIGHT_MPS
    return distances_m, np.sqrt(along_sight_m**2 + (distances_m**2 - radial_m**2) / 49)


def _both(distances_m: Array, ranges_m: Array) -> str:
    figures = np.percentile([distances_m.ravel(), ranges_m.ravel()], [50, 95], axis=1).T.ravel()
    return "Median / 95%: distance {:.1f} / {:.1f} m, range {:.1f} / {:.1f} m".format(*figures)
