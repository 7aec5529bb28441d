"""Time messages, stamped anew at the moment when they go to the receiver."""

import logging
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from math import ceil, hypot

from server.clock import Clock
from server.edge.ports import Port, SerialPort
from server.edge.timekeeping import Reading
from server.orbits.gnsstime import GpsTime, LeapTable
from server.ubx import aid, mga
from server.ubx.framing import Frame
from server.ubx.ini import Ini, Time, TimeMark

log = logging.getLogger(__name__)

TIME_KEYS = aid.INI.key, mga.INI_TIME_UTC.key
_BITS_PER_BYTE = 10
_CALENDAR = "year", "month", "day", "hour", "minute", "second"
# The specification wants the pulse within 0.5 s of the message, and parsing takes up to 0.1 s.
_PULSE_HOLDS_S = 0.4
# Asserting DTR or RTS pulls the pin low. In MGA's `ref`: EXTINT0, falling edge, the last pulse.
_MARK, _MGA_MARK = TimeMark(falling_edge=True, before_message=True), 0x01 | 0x10 | 0x20


def time_of(frame: Frame, leaps: LeapTable) -> tuple[datetime, float] | None:
    """The time in a time message, and its accuracy."""
    try:
        if aid.INI.matches(frame) and (time := Ini.decode(frame.payload).time):
            return leaps.to_utc(GpsTime.of(time.week, time.tow_ns / 1e9)), time.accuracy_ns / 1e9
        if mga.INI_TIME_UTC.matches(frame):
            v = mga.INI_TIME_UTC.decode(frame.payload)
            utc = datetime(v["year"], v["month"], v["day"], v["hour"], v["minute"], tzinfo=UTC)
            utc += timedelta(seconds=v["second"] + v["ns"] / 1e9)
            return utc, v["tAccS"] + v["tAccNs"] / 1e9
    except (ValueError, OverflowError):
        pass
    return None


class Stamper:
    """`pin` is "dtr" or "rts", if that is wired to the receiver's EXTINT."""

    def __init__(self, port: Port, clock: Clock, pin: str | None) -> None:
        self._port, self._clock, self._pin = port, clock, pin
        self._set_pin(False)

    def stamp(self, frame: Frame, reading: Reading, leaps: LeapTable) -> bytes:
        """Write the result at once. `reading` was taken just now."""
        size = self._port.backlog + len(frame.encode())
        line_s = size * _BITS_PER_BYTE / self._port.baud
        marked = reading.source == "host" and line_s < _PULSE_HOLDS_S and self._pin is not None
        if marked:
            # The edge lies between two readings of the clock. Both edges do, so the claim holds
            # for an adapter that inverts the pin.
            before = self._clock.now()
            marked = self._set_pin(True) and self._set_pin(False)
            doubt = (self._clock.now() - before) / 2
            utc, accuracy_s = before + doubt, reading.accuracy_s + abs(doubt.total_seconds())
        if not marked:
            # A receiver on USB gets the message at once, whatever the baud rate is said to be.
            utc = reading.utc + timedelta(seconds=line_s)
            accuracy_s = hypot(reading.accuracy_s, line_s + self._port.delay_s)
        accuracy_ns = ceil(accuracy_s * 1e6) * 1000
        if frame.key == aid.INI.key:
            # Whole seconds first, since a float of GPS time has no room for microseconds.
            whole = leaps.to_gps(utc.replace(microsecond=0))
            tow_ns = round(whole.tow_s) * 10**9 + utc.microsecond * 1000
            time = Time(whole.week, tow_ns, accuracy_ns, _MARK if marked else None)
            return replace(Ini.decode(frame.payload), time=time).encode()
        values = mga.INI_TIME_UTC.decode(frame.payload)
        values |= {name: getattr(utc, name) for name in _CALENDAR}
        values["tAccS"], values["tAccNs"] = divmod(accuracy_ns, 10**9)
        values |= {"ns": utc.microsecond * 1000, "ref": _MGA_MARK * marked}
        return mga.INI_TIME_UTC.encode(**values)

    def _set_pin(self, asserted: bool) -> bool:
        if not (self._pin and isinstance(self._port, SerialPort)):
            return False
        try:
            self._port.set_pin(self._pin, asserted)
        except OSError as error:
            log.warning(
                "--pulse: this port's %s cannot be set (%s), so the time is sent with no pulse.",
                *(self._pin.upper(), error.strerror),
            )
            self._pin = None
        return self._pin is not None
