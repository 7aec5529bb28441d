"""One push to a receiver on a port, and how it ended."""

from collections.abc import Mapping
from typing import NamedTuple

from server.aiding.outcome import Outcome
from server.clock import Clock
from server.edge.driver import Driver
from server.edge.fetching import Reply, snapshot_of
from server.edge.ports import Port
from server.edge.terminal import PortError
from server.errors import printable
from server.session.receiver import Receiver
from server.session.session import Policy, Session
from server.session.wire import Wire
from server.ubx.generations import Protocol
from server.ubx.ini import Position

# 20 kB at 4800 baud, three times over.
_LONGEST_S = 180.0
# The session has named the cause of a failure by then.
_DIAGNOSIS_S = 11.0
_LOOK_S = 0.1


class Result(NamedTuple):
    """With no `outcome`, the server had too little to send."""

    outcome: Outcome | None
    problems: tuple[str, ...]


async def push_once(
    port: Port, replies: Mapping[Protocol, Reply], position: Position | None, clock: Clock
) -> Result:
    """With replies in both formats, the receiver's generation chooses between them."""
    snapshot, (form, reply), receiver = (
        snapshot_of(replies),
        next(iter(replies.items())),
        Receiver(),
    )
    if position:
        place = {"lat": position.lat_deg, "lon": position.lon_deg}
        receiver.fixed_position = place | {"accuracy_m": position.accuracy_m}
    accuracy_s = reply.accuracy_s + port.delay_s
    policy = Policy(accuracy_s, 0, protocol=form if len(replies) == 1 else None)
    session = Session(receiver, Wire(port.baud), policy, began_s := clock.monotonic())
    driver = Driver(session, clock, port.write, lambda: (snapshot, reply.now(clock)))
    port.on_bytes = driver.receive
    driver.transmit()
    try:
        while (age_s := clock.monotonic() - began_s) < _LONGEST_S:
            await clock.sleep(_LOOK_S)
            if port.gone.done():
                raise PortError(f"{printable(port.name)}: {port.gone.result()}.")
            if (outcome := receiver.delivery) and not session.push.delivery:
                # A receiver that says nothing at all gives no cause away.
                explained = receiver.problems or not session.hearing.sends or age_s > _DIAGNOSIS_S
                if outcome.state != "unconfirmed" or explained:
                    break
            elif session.idle and not session.push.delivery:
                break
    finally:
        driver.stop()
        session.close(clock.monotonic())
    await port.drain()
    return Result(receiver.delivery, receiver.problems)
