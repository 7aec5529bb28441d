"""`/metrics`, for Prometheus. No label takes a value that a client or a receiver chooses."""

import asyncio
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from math import nan
from statistics import median

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeHistogramMetricFamily,
    GaugeMetricFamily,
    Metric,
)

from server.aiding.almanacplus import TURNED_OFF
from server.aiding.catalog import WINDOW_S
from server.config.harvest import HARVEST
from server.holdings import Holdings
from server.orbits.gnsstime import GpsTime
from server.orbits.outlook import CONSTELLATIONS
from server.orbits.records import GNSS_LETTERS, Ephemeris
from server.status import runways_s
from server.store.database import StoreError
from server.store.figures import OPEN_STATES, Figures, load_figures
from server.store.rollouts import STATES
from server.watchdog import Watchdog
from server.web.context import Services, admin_only
from server.web.rates import Rates

# A database that hangs must not take the other metrics with it.
DATABASE_S = 3.0
_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_RECENT = 4


class Metrics:
    def __init__(self, services: Services, watchdog: Watchdog, rates: Rates) -> None:
        self._services = services
        self._watchdog = watchdog
        self._rates = rates
        self._version = version("firstfix")
        self._figures: Figures | None = None
        self._loading: asyncio.Task[Figures | None] | None = None
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self.route = web.get("/metrics", admin_only(self._scrape))

    def collect(self) -> Iterable[Metric]:
        yield from self._of_this_node()
        yield from self._of_the_data()
        yield from self._of_the_predictions()
        if self._figures:
            yield from self._of_the_feeds(self._figures)
            yield from _of_the_fleet(self._figures)

    async def _scrape(self, request: web.Request, services: Services) -> web.Response:
        # Scrapes share one query, so that they cannot use up the threads.
        if self._loading is None or self._loading.done():
            self._loading = asyncio.create_task(self._load())
        loading = self._loading
        await asyncio.wait([loading], timeout=DATABASE_S)
        self._figures = loading.result() if loading.done() else None
        body = generate_latest(self._registry)
        return web.Response(body=body, headers={"Content-Type": _CONTENT_TYPE})

    async def _load(self) -> Figures | None:
        try:
            return await asyncio.to_thread(load_figures, self._services.state.db)
        except StoreError:
            return None

    def _of_this_node(self) -> Iterator[Metric]:
        state, fleet = self._services.state, self._services.fleet
        snapshot = state.snapshot(state.clock.now())
        database_ok = self._figures and not (state.database_error or fleet.registry.error)
        yield _gauges("info", "Always 1.", "version", {self._version: 1})
        yield _gauge("ready", "Whether there are orbits enough for a fix.", snapshot.ready)
        yield _gauge("clock_ok", "Whether the clock is believed.", not snapshot.clock_fault)
        yield _gauge("database_ok", "Whether reads and writes succeed.", bool(database_ok))
        yield _gauge("links", "Gateway links on this node.", fleet.census.links)
        for name, meaning, count in (
            (
                "links_refused",
                "Links closed for a limit, a token or a fault.",
                fleet.census.refused,
            ),
            ("requests", "Requests on the HTTP and legacy TCP ports.", self._rates.requests),
            ("requests_refused", "Requests beyond requests_per_minute.", self._rates.refused),
            ("clock_steps", "Steps of the host's clock.", self._watchdog.clock_steps),
        ):
            yield CounterMetricFamily(f"firstfix_{name}", meaning, count)
        meaning = "Runs of aiding on this node's links, by how they ended."
        pushes = CounterMetricFamily("firstfix_pushes", meaning, labels=["outcome"])
        for outcome, count in fleet.pushes.items():
            pushes.add_metric([outcome], count)
        yield pushes

    def _of_the_data(self) -> Iterator[Metric]:
        state = self._services.state
        now, catalog = state.gps_now(), state.catalog
        satellites = state.snapshot(state.clock.now()).satellites
        served = {s.id for s in satellites if s.ephemeris}
        counts = GaugeMetricFamily(
            "firstfix_satellites",
            "Known satellites, by whether an ephemeris is served.",
            labels=["gnss", "state"],
        )
        ages_s = {}
        for gnss in GNSS_LETTERS:
            known = {satellite for satellite in catalog.satellites if satellite[0] == gnss}
            counts.add_metric([gnss, "served"], len(known & served))
            counts.add_metric([gnss, "unserved"], len(known - served))
            issued = [
                record.issued
                for one in known
                for record in catalog.sound(Ephemeris, one, now - WINDOW_S, now + WINDOW_S, _RECENT)
            ]
            if issued:
                ages_s[gnss] = max(0, now - max(issued))
        yield counts
        meaning = "Receivers that the harvest suspects of being spoofed."
        yield _gauge("receivers_possibly_spoofed", meaning, len(state.holdings.suspects(now)))
        meaning = "Since the newest sound ephemeris was broadcast."
        yield _gauges("ephemeris_age_seconds", meaning, "gnss", ages_s)
        if any(stored.withdrawn != TURNED_OFF for stored in state.shelf.files):
            stored = state.shelf.served(now)
            left_s = stored.file.end_s - now if stored else 0
            yield _gauge("alp_remaining_seconds", "Until the AlmanacPlus file expires.", left_s)

    def _of_the_predictions(self) -> Iterator[Metric]:
        state = self._services.state
        now, snapshot, held = state.gps_now(), state.snapshot(state.clock.now()), state.holdings
        for name, meaning, satellites in (
            ("satellites_predicted", "Served satellites that are predicted.", snapshot.predicted),
            ("offline_disputed", "Wrong in relayed offline data.", _disputed(held, now)),
        ):
            counts = {gnss: sum(key[0] == gnss for key in satellites) for gnss in GNSS_LETTERS}
            yield _gauges(name, meaning, "gnss", counts)
        meaning = "With no feed, how long until half of the served ephemerides have run out."
        yield _gauges("runway_seconds", meaning, "gnss", runways_s(snapshot, now))
        yield _gauge(
            "prediction_ok", "Whether the predictor's last run succeeded.", not held.failure
        )
        checks = held.run.notes.checks if held.run else []
        errors_m = {
            gnss: median([check.error_m for check in checks if check.gnss == gnss] or [nan])
            for gnss in CONSTELLATIONS
        }
        meaning = "Median range error of yesterday's predictions against the newest broadcast."
        yield _gauges("prediction_error_meters", meaning, "gnss", errors_m)

    def _of_the_feeds(self, figures: Figures) -> Iterator[Metric]:
        services = self._services
        names = [*services.scheduler.feeds, *[HARVEST] * bool(services.settings.harvest)]
        utc = services.state.clock.now()
        failures = {name: figures.feed_failures.get(name, 0) for name in names}
        yield _gauges("feed_failures", "Runs begun since the last success.", "feed", failures)
        ages_s = {
            name: max(0, (utc - started).total_seconds())
            for name, started in figures.feed_success.items()
            if name in names
        }
        yield _gauges("feed_success_age_seconds", "Since the last success began.", "feed", ages_s)


def _of_the_fleet(figures: Figures) -> Iterator[Metric]:
    counts = {
        state: figures.receivers[state] for state in ("known", "online", "with_fix", "attention")
    }
    yield _gauges("receivers", "Named receivers of all nodes.", "state", counts)
    meaning = "Online receivers by how their last aiding ended."
    yield _gauges("receivers_delivery", meaning, "state", figures.receivers["delivery"])
    meaning = "Online receivers by their gravest problem."
    yield _gauges("receivers_problem", meaning, "problem", figures.receivers["problems"])
    buckets, total = [], 0
    for one in figures.receivers["ttff"]:
        total += one["count"]
        buckets.append(("+Inf" if one["up_to_s"] is None else f"{one['up_to_s']:.1f}", total))
    yield GaugeHistogramMetricFamily(
        "firstfix_ttff_seconds",
        "Receivers by their latest time to first fix.",
        buckets,
        figures.ttff_sum_s,
    )
    rollouts = {state: figures.rollouts[state] for state in OPEN_STATES}
    yield _gauges("rollouts", "Rollouts that are not over.", "state", rollouts)
    targets = {state: figures.targets[state] for state in STATES}
    yield _gauges("rollout_receivers", "The receivers of those rollouts.", "state", targets)


def _disputed(held: Holdings, now: GpsTime) -> set[tuple[str, int]]:
    stored = held.shelf.served(now)
    return {*held.reserve.disputed_ano, *(stored.disputed if stored else ())}


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"firstfix_{name}", meaning, float(value))


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"firstfix_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
