"""The simulated receivers that fill the dashboard while the demo keeps running."""

import asyncio
import random
from dataclasses import dataclass

from server.app import Server
from server.clock import Clock
from server.config import Profile
from server.config.profiles import Sbas
from server.links.uplink import Uplink
from server.simulator.almanacplus import Fault
from server.simulator.constellation import Constellation
from server.simulator.link import SimulatedLink
from server.simulator.receiver import Receiver
from server.store import rollouts
from server.store.flash_files import alp_to_flash
from server.ubx import cfg
from server.ubx.cfg_values import Start

PROFILES = (
    Profile(("sim-van-*",), platform="automotive", messages={"GSV": 0}, sbas=Sbas()),
    Profile(("sim-ferry-*",), platform="sea", datum="TOY-M"),
    Profile(("sim-tractor-*",), platform="automotive", power="eco"),
)
# What an operator meets in any fleet: one sees no sky, one refuses a setting, one is switched off.
_INDOORS, _STUBBORN, _PARKED = "sim-van-07", "sim-tractor-03", "sim-van-12"
# The range of times that a receiver stays on. It is then off for `_BREAK_S`, and starts cold.
_SHIFT_S = 300, 1800
_BREAK_S = 20


@dataclass(frozen=True, slots=True)
class _Group:
    name: str
    count: int
    lat_deg: float
    lon_deg: float
    generation: int
    baud: int


_GROUPS = (
    _Group("van", 16, 47.4, 8.5, 6, 38_400),
    _Group("ferry", 6, 35.3, 139.7, 5, 9600),
    _Group("tractor", 8, -34.2, -60.9, 5, 9600),
    _Group("collar", 5, -2.3, 34.8, 7, 19_200),
)


class _Searching(Receiver):
    """Once aided it still takes `search_s` to find the signals, as a real one does."""

    search_s = 0.0

    @property
    def has_fix(self) -> bool:
        return super().has_fix and self._searched_s >= self.search_s

    def restart(self, start: int = Start.COLD) -> None:
        super().restart(start)
        self._searched_s = 0

    def epoch(self) -> bytes:
        self._searched_s += self.fix_after_bytes is not None
        return super().epoch()


async def keep_fleet(server: Server, sky: Constellation, clock: Clock) -> None:
    """Runs until it is cancelled."""
    rng = random.Random(1)
    ferries = []
    async with asyncio.TaskGroup() as tasks:
        for group in _GROUPS:
            for number in range(1, group.count + 1):
                name = f"sim-{group.name}-{number:02d}"
                receiver = _receiver(name, group, sky, rng)
                uplink = Uplink(server.gateway, group.baud)
                tasks.create_task(_work(name, receiver, uplink, clock, rng))
                ferries += [name] * (group.name == "ferry")
        # The parked van is offline, so this rollout stays open for the user to watch or cancel.
        state = server.services.state
        plan = rollouts.Plan(alp_to_flash(state.shelf, state.gps_now()).file, 2, experimental=True)
        await clock.sleep(_BREAK_S / 2)
        await asyncio.to_thread(
            rollouts.start_rollout, state.db, plan, [*ferries, _PARKED], clock.now()
        )


def _receiver(name: str, group: _Group, sky: Constellation, rng: random.Random) -> _Searching:
    place = group.lat_deg + rng.uniform(-0.3, 0.3), group.lon_deg + rng.uniform(-0.3, 0.3)
    receiver = _Searching(sky, *place, group.generation)
    receiver.search_s = float("inf") if name == _INDOORS else rng.lognormvariate(1.3, 0.9)
    if name == _STUBBORN:
        receiver.configuration.refuses.add(cfg.RXM.key)
    if name == _PARKED:
        receiver.search_s = 0
    if rng.random() < 0.2:
        receiver.flash.faults += [Fault.NONE] * 5 + [Fault.NAK]
    return receiver


async def _work(
    name: str, receiver: Receiver, uplink: Uplink, clock: Clock, rng: random.Random
) -> None:
    while True:
        link = await SimulatedLink.open(uplink, name, receiver, clock, paced=True)
        try:
            await clock.sleep(_BREAK_S / 4 if name == _PARKED else rng.uniform(*_SHIFT_S))
        finally:
            link.close()
        if name == _PARKED:
            return
        await clock.sleep(_BREAK_S)
        receiver.restart()
