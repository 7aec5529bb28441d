"""What is known of a receiver. A named one outlives its links, and is stored."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from alp import AlpFile, Overlay
from server.aiding.almanacplus import FIRST_WITHOUT_ALP, HALTED
from server.orbits.gnsstime import DAY_S, format_utc
from server.ubx.ini import Position

_MAX_SPEED_MPS, _MAX_AIRBORNE_SPEED_MPS = 50.0, 500.0
# With more doubt than this, a position says little about which satellites are up.
_USELESS_M = 3_000_000.0
_MAX_EVENTS = 20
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
    _new_events: list[tuple[float, str]] = field(default_factory=list)

    @property
    def urgent(self) -> bool:
        return self._urgent

    @urgent.setter
    def urgent(self, urgent: bool) -> None:
        self._urgent = urgent
        if urgent and self.on_urgent and self.id:
            self.on_urgent(self.id)

    def note(self, text: str, now_s: float) -> None:
        self._new_events = [*self._new_events[1 - _MAX_EVENTS :], (now_s, text)]
        self.urgent = True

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
        return (self.generation or 0) >= FIRST_WITHOUT_ALP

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

    def changes(self, utc: datetime, now_s: float) -> dict[str, Any]:
        """The columns to store. Call `store_again` if that fails."""

        def when(time_s: float) -> datetime:
            return utc + timedelta(seconds=time_s - now_s)

        new = [{"time": format_utc(when(at_s)), "text": text} for at_s, text in self._new_events]
        self._events, self._new_events = (self._events + new)[-_MAX_EVENTS:], []
        row = {name: getattr(self, name) for name in _COLUMNS}
        row["details"] = {name: getattr(self, name) for name in _DETAILS} | {
            "profile": list(self.profile or ()),
            "events": self._events,
            "counts": dict(self.counts),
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
