"""What the owner of a session decides for it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from server.aiding.outcome import Outcome
from server.config import Profile
from server.ubx.generations import Protocol

# Takes the figures of a CFG-DAT, and a latitude and longitude in that datum.
ToWgs84 = Callable[[Mapping[str, float], float, float], tuple[float, float] | None]


@dataclass(frozen=True, slots=True)
class Policy:
    # What the time message claims.
    time_accuracy_s: float
    refresh_s: float
    profile: Profile | None = None
    # Overrides what the receiver's generation takes. The profile's word wins over it.
    protocol: Protocol | None = None
    # False for a receiver that has its time from the sky.
    send_time: bool = True
    # True on a link whose every byte counts.
    frugal: bool = False
    # True for a receiver that may hold ephemerides from the sky although it has no fix.
    has_own_orbits: bool = False
    # Whether the time goes before the receiver has shown which messages it takes.
    time_at_once: bool = False
    # If it gives None, a position in a local datum is used as it is, with a wider accuracy.
    to_wgs84: ToWgs84 = lambda *_: None
    on_outcome: Callable[[Outcome], None] = lambda _: None
