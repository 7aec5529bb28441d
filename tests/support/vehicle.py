"""A bridge with a simulated receiver on its port, on the manual clock."""

import asyncio
from contextlib import suppress
from datetime import timedelta

from server.aiding.reserve import Reserve
from server.clock import Clock
from server.config import Address
from server.edge.bridge import Options, bridge
from server.edge.ports import Port
from server.links.uplink import Uplink
from server.orbits.gnsstime import DAY_S, HOUR_S, GpsTime, LeapTable
from server.orbits.outlook import Outlook, Track
from server.simulator.receiver import Receiver
from server.ubx.framing import Frame, scan
from tests.support import sky
from tests.support.process import free_port

LAT, LON = 47.285, 8.565


def perfect_reserve(days=8, svids=range(1, 32)):
    """Predictions for `sky.SKY`, whose satellites keep to their ellipses."""
    epochs = range(int(sky.toe(0)), int(sky.toe(0)) + days * DAY_S, 2 * HOUR_S)

    def track(svid):
        records = (sky.SKY.ephemeris(svid, GpsTime(toe)) for toe in epochs)
        rows = tuple(record.table.ordered(record.raw) for record in records)
        return Track("gps", svid, sky.NOW, epochs, rows)

    return Reserve(Outlook(sky.NOW, {("gps", svid): track(svid) for svid in svids}, {}))


class HostClock(Clock):
    """The vehicle's computer. Its date is `error_s` off that of `world`, whose timers it uses."""

    def __init__(self, world, error_s=0):
        self.world, self.error_s = world, error_s
        self.monotonic, self.call_later, self._slept = (
            world.monotonic,
            world.call_later,
            world._slept,
        )
        super().__init__(world.now())

    def now(self):
        return self.world.now() + timedelta(seconds=self.error_s)


class Wired(Port):
    """`sent` is all that the receiver was sent. `output` gives each second's bytes."""

    def __init__(self, receiver, world, baud=115_200):
        super().__init__("wired", baud)
        self.receiver, self.sent, self.output = receiver, b"", receiver.epoch
        self._world = world
        self._timer = world.call_later(0.01, self._epoch)

    backlog = 0

    def frames(self, *layouts):
        frames = (packet for packet in scan(self.sent) if isinstance(packet, Frame))
        return [frame for frame in frames if any(layout.matches(frame) for layout in layouts)]

    def write(self, data):
        self.sent += data
        if answer := self.receiver.receive(data, self._now()):
            asyncio.get_running_loop().call_soon(lambda: self.on_bytes(answer))

    def end(self, reason):
        self._timer.cancel()
        if not self.gone.done():
            self.gone.set_result(reason)

    def _now(self):
        return LeapTable().to_gps(self._world.now())

    def _epoch(self):
        self._timer = self._world.call_later(1, self._epoch)
        self.receiver.now = self._now()
        self.on_bytes(self.output())


class Vehicle:
    """With no `server`, nothing listens at the bridge's server's address."""

    def __init__(self, world, server=None, receiver=None, error_s=0, **options):
        self.receiver = receiver or Receiver(sky.SKY, LAT, LON)
        self.clock = HostClock(world, error_s)
        self.port = Wired(self.receiver, world)
        uplink = Uplink(server or Address("127.0.0.1", free_port()), self.port.baud)

        async def opener(*_):
            return self.port

        chosen = Options(**{"name": "van"} | options)
        self._task = asyncio.create_task(bridge("wired", uplink, self.clock, chosen, opener))

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        self._task.cancel()
        with suppress(asyncio.CancelledError):
            await self._task


class Meter:
    """Stands between a bridge and its server, and counts what a mobile operator would bill.

    Each read is taken for packets of at most 1,348 bytes, and each packet for one that gets an
    acknowledgement of its own. Both have 52 bytes of IPv4 and TCP headers.
    """

    def __init__(self, server):
        self.up = self.down = 0
        self.is_dead = False
        self._server, self._ends = server, []

    async def __aenter__(self):
        loop = asyncio.get_running_loop()
        self._listener = await loop.create_server(lambda: _End(self, "up"), "127.0.0.1", 0)
        self.address = Address(*self._listener.sockets[0].getsockname())
        return self

    async def __aexit__(self, *_):
        self._listener.close()
        self.cut()

    @property
    def total(self):
        return self.up + self.down

    def cut(self):
        while self._ends:
            self._ends.pop().transport.abort()


class _End(asyncio.Protocol):
    # Opening and closing a connection take seven packets.
    _CONNECTION_BYTES = 7 * 60

    def __init__(self, meter, way, other=None):
        self.meter, self.way, self.other, self.early = meter, way, other, b""

    def connection_made(self, transport):
        self.transport = transport
        self.meter._ends.append(self)
        if self.other:
            self.other.other = self
            transport.write(self.other.early)
        else:
            self.meter.up += self._CONNECTION_BYTES
            far = asyncio.get_running_loop().create_connection(
                lambda: _End(self.meter, "down", self), *self.meter._server
            )
            self._connecting = asyncio.ensure_future(far)

    def data_received(self, data):
        billed = len(data) + -(-len(data) // 1348) * 2 * 52
        setattr(self.meter, self.way, getattr(self.meter, self.way) + billed)
        if self.meter.is_dead:
            return
        if not self.other:
            self.early += data
        else:
            self.other.transport.write(data)

    def connection_lost(self, exc):
        if self.other:
            self.other.transport.abort()
