"""Which time a bridge may believe. A small computer may start in 1970, or at the hour when it
was last switched off, so its clock counts only if somebody vouches for it and nobody denies it."""

import logging
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from server.clock import Clock, Jump

log = logging.getLogger(__name__)

# A cheap crystal in a hot or frozen vehicle.
_DRIFT = 100e-6
# A receiver reports an epoch up to a second late, and may not know the latest leap seconds yet.
_SKY_ACCURACY_S = 5.0
# Without a fix, a receiver's time counts only while it keeps reporting it.
_UNFIXED_HOLDS_S = 10.0
# A server's message can be this late on a poor link. That is no reason to doubt NTP.
_LATE_S = 30.0

Source = Literal["host", "server", "fix", "receiver"]


class Reading(NamedTuple):
    """`checked` says that it rests on more than the operator's word or the receiver's."""

    utc: datetime
    accuracy_s: float
    source: Source
    checked: bool

    @property
    def sendable(self) -> bool:
        """A receiver is never told the time that it has itself just reported."""
        return self.source != "receiver"


class _Witness(NamedTuple):
    """A time that was heard. After a jump it can still deny the host's clock, but not stand in
    for it, since a machine that was paused does not know for how long."""

    source: Source
    utc: datetime
    elapsed_s: float
    accuracy_s: float
    stands_in: bool = True


class Timekeeper:
    """`stated_s` is the accuracy that the operator claims, and `system` gives the system's."""

    def __init__(
        self, clock: Clock, stated_s: float | None, system: Callable[[], float | None]
    ) -> None:
        self._clock, self._stated_s, self._system = clock, stated_s, system
        self._witness: _Witness | None = None
        self._unfixed: _Witness | None = None
        self._denied = False

    def on_server_time(self, utc: datetime, accuracy_s: float) -> None:
        self._witness = _Witness("server", utc, self._clock.elapsed(), accuracy_s)

    def on_receiver_time(self, utc: datetime, fix: bool) -> None:
        heard = _Witness("fix" if fix else "receiver", utc, self._clock.elapsed(), _SKY_ACCURACY_S)
        if not fix:
            self._unfixed = heard
        elif not (
            (old := self._witness)
            and old.stands_in
            and _is_better(self._now(old), self._now(heard))
        ):
            self._witness = heard

    def on_receiver_start(self) -> None:
        self._unfixed = None

    def on_jump(self, jump: Jump, was_plausible: bool) -> None:
        """A clock that is set from one plausible time to another was wrong before or is now.

        Nothing says which, so the old time counts as a witness against the new.
        """
        self._unfixed = None
        if was_plausible and self._stated_s and not self._witness:
            before = jump.to - timedelta(seconds=jump.by_s - jump.slept_s)
            self._witness = _Witness("host", before, self._clock.elapsed(), self._stated_s)
        if witness := self._witness:
            # A suspend is measured by a clock that counts whole seconds.
            accuracy_s = witness.accuracy_s + 2 * bool(jump.slept_s)
            # Only a step can hide a pause. A suspend that the system reports has been counted.
            counted = jump.slept_s > 0 and abs(jump.by_s - jump.slept_s) < 1
            stands_in = witness.stands_in and counted and witness.source != "host"
            self._witness = witness._replace(stands_in=stands_in, accuracy_s=accuracy_s)

    def reading(self) -> Reading | None:
        system_s = self._system()
        witness, unfixed = self._witness, self._unfixed
        if unfixed and self._clock.elapsed() > unfixed.elapsed_s + _UNFIXED_HOLDS_S:
            unfixed = None
        heard = self._now(witness) if witness else self._now(unfixed) if unfixed else None
        if accuracies := [s for s in (system_s, self._stated_s) if s is not None]:
            utc, checked = (
                self._clock.now(),
                bool(system_s or (witness and witness.source != "host")),
            )
            host = Reading(utc, min(accuracies), "host", checked)
            # NTP is doubted only by a witness that has been followed without a break.
            beyond_doubt = system_s and not (witness and witness.stands_in)
            if not heard or beyond_doubt or _agree(host, heard, _LATE_S * bool(system_s)):
                self._denied = False
                return host
            self._tell_denial(host, heard)
        if witness and witness.stands_in:
            return heard
        return self._now(unfixed) if unfixed else None

    def _now(self, witness: _Witness) -> Reading:
        age_s = self._clock.elapsed() - witness.elapsed_s
        utc, accuracy_s = witness.utc + timedelta(seconds=age_s), witness.accuracy_s
        return Reading(
            utc, accuracy_s + _DRIFT * age_s, witness.source, witness.source != "receiver"
        )

    def _tell_denial(self, host: Reading, heard: Reading) -> None:
        if not self._denied:
            others = {"server": "the server's", "host": "what it was before it was set"}
            ahead_s = (host.utc - heard.utc).total_seconds()
            way = "ahead of" if ahead_s > 0 else "behind"
            log.warning(
                "This computer's clock is %s s %s %s, so it is not used.",
                *(f"{abs(ahead_s):,.0f}", way, others.get(heard.source, "the receiver's")),
            )
        self._denied = True


def _agree(one: Reading, other: Reading, slack_s: float = 0) -> bool:
    apart_s = abs((one.utc - other.utc).total_seconds())
    return apart_s <= one.accuracy_s + other.accuracy_s + slack_s


def _is_better(one: Reading, other: Reading) -> bool:
    return one.accuracy_s < other.accuracy_s and _agree(one, other)
