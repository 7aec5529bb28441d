"""What is known of a receiver. A named one outlives its links, and is stored."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from alp import AlpFile, Overlay
from server.aiding.almanacplus import HALTED
from server.aiding.outcome import Outcome
from server.aiding.problems import PROBLEMS
from server.orbits.gnsstime import DAY_S, format_utc
from server.ubx.generations import NEWEST, Generation, Protocol, generation_of
from server.ubx.ini import Position

_MAX_SPEED_MPS, _MAX_AIRBORNE_SPEED_MPS = 50.0, 500.0
# With more doubt than this, a position says little about which satellites are up.
_USELESS_M = 3_000_000.0
_MAX_EVENTS = 20
_DELIVERY_FORMAT = 1
_COLUMNS = ("fix", "generation", "ttff_s", "sent", "flash", "flash_ends")
_DETAILS = ("address", "software", "hardware", "gnss", "antenna", "datum", "profile", "saved")


class LastFix(NamedTuple):
    """In WGS 84."""

    lat_deg: float
    lon_deg: float
    accuracy_m: float
    time_s: float

    def position_at(self, now_s: float, max_speed_mps: float) -> Position | None:
        """The receiver may have been moving ever since."""
        accuracy_m = self.accuracy_m + max_speed_mps * (now_s - self.time_s)
        if accuracy_m > _USELESS_M:
            return None
        return Position(self.lat_deg, self.lon_deg, None, accuracy_m)


@dataclass(eq=False, slots=True)
class Receiver:
    """Times ending in `_s` are monotonic. Set `urgent` to have the receiver stored soon."""

    id: str | None = None
    address: str | None = None
    generation: int | None = None
    # What a profile or the hello line says that it takes, whatever its generation.
    protocol: Protocol | None = None
    software: str | None = None
    hardware: str | None = None
    gnss: list[str] | None = None
    antenna: str | None = None
    datum: str | None = None
    fix: bool | None = None
    ttff_s: float | None = None
    last_fix: LastFix | None = None
    fixed_position: Mapping[str, float] | None = None
    airborne: bool = False
    seen_s: float = 0.0
    # Four bytes of checksum for each ephemeris that it has been sent. None until that is known.
    sent: bytes | None = None
    # The satellites for which it holds a prediction that no routine push will replace soon.
    predicted: frozenset[tuple[str, int]] = frozenset()
    # How the last push ended. `aided_s` is when the last whole one was sent, if it was confirmed.
    delivery: Outcome | None = None
    aided_s: float | None = None
    # Codes of `PROBLEMS`, the gravest first.
    problems: tuple[str, ...] = ()
    # The result of each setting, and the digest of the settings last saved in the receiver.
    profile: list[dict[str, str]] | None = None
    saved: str | None = None
    flash: str | None = None
    flash_ends: int | None = None
    counts: defaultdict[str, int] = field(default_factory=lambda: defaultdict(int))
    overlay: Overlay | None = None
    # Called with the id whenever `urgent` is set, so that nobody has to search for news.
    on_urgent: Callable[[str], None] | None = None
    _urgent: bool = False
    # The digest and overlay in the database, until a file is served.
    _stored_alp: tuple[str | None, bytes] = None, b""
    _overlay_written: tuple[Overlay | None, int] = None, 0
    _events: list[dict[str, str]] = field(default_factory=list)
    _new_events: list[tuple[float, dict[str, str]]] = field(default_factory=list)

    @property
    def urgent(self) -> bool:
        return self._urgent

    @urgent.setter
    def urgent(self, urgent: bool) -> None:
        self._urgent = urgent
        if urgent and self.on_urgent and self.id:
            self.on_urgent(self.id)

    def note(self, text: str, now_s: float, **more: str) -> None:
        event = now_s, {"text": text, **more}
        self._new_events = [*self._new_events[1 - _MAX_EVENTS :], event]
        self.urgent = True

    def begin_link(self) -> None:
        """What was wrong with the last link's line is found anew, if it still is."""
        self.problems = ()
        self._show_antenna()

    def set_problem(self, code: str, present: bool, now_s: float) -> None:
        if present != (code in self.problems):
            codes = {*self.problems} ^ {code}
            self.problems, self.urgent = tuple(c for c in PROBLEMS if c in codes), True
            if present:
                self.note(str(PROBLEMS[code]), now_s, problem=code)

    def set_antenna(self, state: str, now_s: float) -> None:
        if state != self.antenna:
            self.antenna, self.urgent = state, True
            self._show_antenna()
            if state in ("short", "open"):
                self.note(f"The antenna is {state}", now_s, problem=f"antenna_{state}")

    def record(self, outcome: Outcome, whole: bool, talks: bool) -> None:
        """The event "Aided" is for a confirmed push, and for a receiver that sends nothing at all.

        Of the small pushes that keep a receiver up to date, only a change is an event.
        """
        before, self.delivery = self.delivery, outcome
        if whole:
            self.counts[f"pushes_{outcome.state}"] += 1
        if whole or not before or before.state != outcome.state:
            aided = outcome.state == "confirmed" or not talks
            self.note("Aided" if aided else str(outcome), outcome.time_s, delivery=outcome.state)

    def _show_antenna(self) -> None:
        codes = {c for c in self.problems if not c.startswith("antenna_")}
        self.problems = tuple(c for c in PROBLEMS if c in codes or c == f"antenna_{self.antenna}")

    def position_at(self, now_s: float) -> Position | None:
        if (fixed := self.fixed_position) and not fixed.get("withheld"):
            return Position(fixed["lat"], fixed["lon"], fixed.get("height"), fixed["accuracy_m"])
        speed_mps = _MAX_AIRBORNE_SPEED_MPS if self.airborne else _MAX_SPEED_MPS
        return self.last_fix.position_at(now_s, speed_mps) if self.last_fix else None

    @property
    def takes_alp(self) -> bool:
        return not self.takes_mga

    @property
    def takes_mga(self) -> bool:
        return (self.protocol or self.dialect.protocol) == "mga"

    @property
    def dialect(self) -> Generation:
        """What its configuration messages are chosen by."""
        if self.generation is None and self.protocol == "mga":
            return NEWEST
        return generation_of(self.generation, self.software)

    @property
    def alp_digest(self) -> str | None:
        return self.overlay.file.sha256 if self.overlay else self._stored_alp[0]

    def overlay_for(self, file: AlpFile) -> Overlay:
        """Changes to any other file are dropped."""
        if not self.overlay or self.overlay.file.sha256 != file.sha256:
            digest, stored = self._stored_alp
            self.overlay, self.urgent = Overlay(file, stored * (digest == file.sha256)), True
            self._stored_alp = None, b""
        return self.overlay

    def take_older_writes(self, digest: str | None, saved: bytes) -> None:
        """Take in writes from the database, or from the node that had the link before."""
        if not self.overlay:
            known, stored = self._stored_alp
            self._stored_alp = digest, stored * (digest == known) + saved
        elif saved and digest == self.overlay.file.sha256:
            self.overlay.underlay(saved)
            self.store_again()

    def adopt(self, row: Mapping[str, Any], utc: datetime, now_s: float) -> None:
        """Take from the database, once, whatever this link has not found out for itself."""
        details = row.get("details") or {}
        for source, names in (row, _COLUMNS), (details, _DETAILS):
            for name in names:
                if getattr(self, name) is None:
                    setattr(self, name, source.get(name))
        if row.get("flash") == HALTED:
            self.flash = HALTED
        self._show_antenna()
        self._adopt_delivery(details.get("delivery") or {}, utc, now_s)
        self.fixed_position = row.get("fixed_position")
        if self.fixed_position and self.fixed_position.get("withheld"):
            self.note(
                "Its token has changed, so its fixed position is withheld until set anew", now_s
            )
        self.take_older_writes(row.get("alp_digest"), row.get("overlay") or b"")
        self._events = self._events or details.get("events", [])
        for name, count in details.get("counts", {}).items():
            self.counts[name] += count
        if not self.last_fix and (stored := row.get("position")):
            age_s = (utc - datetime.fromisoformat(stored["time"])).total_seconds()
            # A fix from over a day ahead was stored under another --clock. Its age is unknown.
            if age_s > -DAY_S:
                place = stored["lat"], stored["lon"], stored["accuracy_m"]
                self.last_fix = LastFix(*place, now_s - abs(age_s))

    def _adopt_delivery(self, stored: Mapping[str, Any], utc: datetime, now_s: float) -> None:
        def monotonic_s(text: str) -> float:
            return now_s - abs((utc - datetime.fromisoformat(text)).total_seconds())

        if stored.get("format") == _DELIVERY_FORMAT and not self.counts.get("pushes"):
            figures = (stored[name] for name in Outcome._fields[:-1])
            self.delivery = Outcome._make((*figures, monotonic_s(stored["time"])))
            self.aided_s = monotonic_s(stored["aided"]) if stored["aided"] else None

    def changes(self, utc: datetime, now_s: float) -> dict[str, Any]:
        """The columns to store. Call `store_again` if that fails."""

        def when(time_s: float) -> datetime:
            return utc + timedelta(seconds=time_s - now_s)

        new = [{"time": format_utc(when(at_s)), **event} for at_s, event in self._new_events]
        self._events, self._new_events = (self._events + new)[-_MAX_EVENTS:], []
        row = {name: getattr(self, name) for name in _COLUMNS}
        row["details"] = {name: getattr(self, name) for name in _DETAILS} | {
            "profile": list(self.profile or ()),
            "events": self._events,
            "counts": dict(self.counts),
            "problems": list(self.problems),
        }
        row["problem"] = self.problems[0] if self.problems else None
        row["delivery"] = self.delivery and self.delivery.state
        if outcome := self.delivery:
            row["details"]["delivery"] = {
                "format": _DELIVERY_FORMAT,
                **dict(zip(Outcome._fields[:-1], outcome, strict=False)),
                "time": format_utc(when(outcome.time_s)),
                "aided": None if self.aided_s is None else format_utc(when(self.aided_s)),
            }
        row["last_seen"] = when(self.seen_s)
        row["position"] = (fix := self.last_fix) and {
            "lat": round(fix.lat_deg, 7),
            "lon": round(fix.lon_deg, 7),
            "accuracy_m": fix.accuracy_m,
            "time": format_utc(when(fix.time_s)),
        }
        if self.overlay and self._overlay_written != (self.overlay, self.overlay.writes):
            self._overlay_written = self.overlay, self.overlay.writes
            row |= {"alp_digest": self.overlay.file.sha256, "overlay": bytes(self.overlay)}
        self.urgent = False
        return row

    def store_again(self) -> None:
        self.urgent, self._overlay_written = True, (None, 0)
