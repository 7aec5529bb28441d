"""The stored orbits, predictions and offline files, each checked against the newest broadcast."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import lru_cache

from alp import AlpFile
from server.aiding.almanacplus import TURNED_OFF, Shelf, StoredFile
from server.aiding.catalog import Catalog
from server.aiding.reserve import NO_OUTLOOK, NO_RESERVE, Reasons, Reserve, withdrawals
from server.config import Settings
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime, LeapTable
from server.orbits.predictions import MADE_HERE, PREDICTIONS, Prediction
from server.orbits.records import FRESH_S, Ephemeris
from server.store import alp_files, forecasts, harvest, orbits
from server.store.database import Database

TOPICS = orbits.TOPIC, alp_files.TOPIC, forecasts.TOPIC, harvest.TOPIC, harvest.REMOVALS
# Files expire, and records grow too old to judge by, with no change to the database.
_REVIEW_S = 60
# No ephemeris is sent longer than this before its epoch.
_LEAD_S = 4 * HOUR_S


@dataclass(frozen=True, slots=True, eq=False)
class Holdings:
    """Immutable, so that a thread can prepare the next while requests read this one."""

    settings: Settings
    catalog: Catalog = field(default_factory=Catalog)
    shelf: Shelf = field(default_factory=Shelf)
    reserve: Reserve = NO_RESERVE
    run: forecasts.Run | None = None
    failure: forecasts.Failure | None = None
    # The receivers that the harvest has had cause to suspect, or that were removed from it.
    distrusted: tuple[harvest.Standing, ...] = ()
    # Those that it has told to send subframes, and that have not stopped.
    streaming: frozenset[str] = frozenset()
    _files: tuple[StoredFile, ...] = ()
    # The records that have been compared with the predictions of `run`.
    _compared: frozenset[Ephemeris] = frozenset()
    _loaded_for: float = 0
    _reviewed_for: float = 0
    _review_at: float = 0

    @classmethod
    def of(cls, db: Database, settings: Settings, now: GpsTime) -> "Holdings":
        return cls(settings).renewed(db, TOPICS, now)

    @property
    def predicting(self) -> bool:
        return bool(self.settings.predicted_max_age_h or self.settings.make_offline)

    def suspects(self, now: GpsTime) -> list[harvest.Standing]:
        return [standing for standing in self.distrusted if standing.is_suspect(now)]

    def is_stale(self, changed: Collection[str], now: GpsTime) -> bool:
        current = self._reviewed_for <= now < self._review_at
        return not current or any(topic in changed for topic in TOPICS)

    def renewed(self, db: Database, changed: Collection[str], now: GpsTime) -> "Holdings":
        new = self
        if harvest.TOPIC in changed:
            new = replace(new, distrusted=harvest.load_distrusted(db))
            new = replace(new, streaming=harvest.load_streaming(db))
        if abs(now - self._loaded_for) > HOUR_S or harvest.REMOVALS in changed:
            new = replace(new, catalog=orbits.load_catalog(db, now), _loaded_for=now)
        elif orbits.TOPIC in changed:
            new = replace(new, catalog=orbits.load_catalog(db, now, self.catalog))
        if forecasts.TOPIC in changed and self.predicting:
            new = replace(new, run=forecasts.load_run(db, self.run))
            new = replace(new, failure=forecasts.load_failure(db))
        # A new run lifts the withdrawals that kept old files back, so those must be read after it.
        if alp_files.TOPIC in changed or new.run is not self.run:
            new = replace(new, _files=tuple(alp_files.load_files(db)))
        if new.run is not self.run:
            new = replace(new, reserve=NO_RESERVE, _compared=frozenset())
        return new._reviewed(now)

    def _reviewed(self, now: GpsTime) -> "Holdings":
        catalog, before = self.catalog, self.reserve
        outlook = self.run.outlook if self.run else NO_OUTLOOK
        near = [
            record
            for satellite, track in outlook.tracks.items()
            for record in catalog.between(
                Ephemeris, satellite, track.last_real - _LEAD_S, now + _LEAD_S
            )
        ]
        records = frozenset(record for record in near if record.issued <= now)
        # A record that was stored ahead of its time counts from the moment that it is sent.
        review_at = min([now + _REVIEW_S, *(r.issued for r in near if r.issued > now)])
        news = (record for record in near if record not in self._compared)
        withdrawn = {**withdrawals(outlook, news, now), **before.withdrawn}
        reserve = before
        if before is NO_RESERVE or withdrawn != before.withdrawn:
            made = self.run.ano if self.run and self.settings.make_offline else ()
            reserve = Reserve(
                outlook.without({key: f"withdrawn: {why}" for key, why in withdrawn.items()}),
                self.settings.predicted_max_age_h * HOUR_S,
                withdrawn,
                tuple(m for m in made if (m.gnss, m.svid) not in withdrawn),
            )
        witnesses = _witnesses(catalog, now)
        if (disputed := _disputed_ano(catalog, witnesses)) != reserve.disputed_ano:
            reserve = replace(reserve, disputed_ano=disputed)
        gps = tuple(record for record in witnesses if record.gnss == "gps")
        # Screening takes a while, so of the others' files only those that can be served are.
        theirs = Shelf(stored for stored in self._files if not stored.made)
        offered = [theirs.best(now, days) for days in {s.file.days for s in theirs.files}]
        files = [
            self._judged(stored, withdrawn, gps, now)
            if stored.made or stored in offered
            else stored
            for stored in self._files
        ]
        shelf = self.shelf if files == self.shelf.files else Shelf(files, self.settings.alp_days)
        return replace(
            self,
            reserve=reserve,
            shelf=shelf,
            _compared=records,
            _reviewed_for=now,
            _review_at=review_at,
        )

    def _judged(
        self, stored: StoredFile, withdrawn: Reasons, gps: tuple[Ephemeris, ...], now: GpsTime
    ) -> StoredFile:
        if stored.source == MADE_HERE and not self.settings.make_offline:
            return replace(stored, withdrawn=TURNED_OFF)
        if stored.withdrawn or stored.file.end_s <= now:
            return stored
        if stored.source == MADE_HERE:
            return replace(stored, withdrawn=alp_files.withdrawal(stored.file, withdrawn))
        disputed = _disputed_alp(stored.file, gps)
        # A file of ours that came by import is not relayed for u-blox's sake, so it can go.
        cause = alp_files.withdrawal(stored.file, disputed) if stored.made else None
        return replace(stored, disputed=disputed, withdrawn=cause)


def _witnesses(catalog: Catalog, now: GpsTime) -> list[Ephemeris]:
    """Each satellite's newest sound and healthy record."""
    found = []
    for satellite in catalog.satellites:
        records = catalog.sound(Ephemeris, satellite, now - FRESH_S, now + _LEAD_S, 16)
        found += [record for record in records if record.healthy and record.issued <= now][-1:]
    return found


def _disputed_ano(catalog: Catalog, witnesses: list[Ephemeris]) -> Reasons:
    pairs = [
        (message, record)
        for record in witnesses
        for message in catalog.sound(
            PREDICTIONS[record.gnss],
            (record.gnss, record.svid),
            record.epoch - DAY_S,
            record.epoch + DAY_S,
        )
    ]
    return _screen_ano(tuple(pairs), catalog.leaps) if pairs else {}


@lru_cache(maxsize=1)
def _screen_ano(pairs: tuple[tuple[Prediction, Ephemeris], ...], leaps: LeapTable) -> Reasons:
    # Imported late, so that a command which finds no offline data does not wait for NumPy.
    from server.forecast.relayed import screen_ano

    return screen_ano((m for m, _ in pairs), {record for _, record in pairs}, leaps)


@lru_cache(maxsize=64)
def _disputed_alp(file: AlpFile, witnesses: tuple[Ephemeris, ...]) -> Reasons:
    from server.forecast.relayed import screen_almanacplus

    return {("gps", svid): why for svid, why in screen_almanacplus(file, witnesses).items()}
