"""The demo's offline data: made of the simulated sky, delivered each way, and checked."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from server.aiding.almanacplus import SYNTHETIC_MARK
from server.aiding.ano_file import AnoFile
from server.app import Server
from server.errors import FirstfixError
from server.links.uplink import Uplink
from server.orbits.gnsstime import GpsTime
from server.orbits.predictions import MADE_HERE, SYNTHETIC_ENDING
from server.simulator.almanacplus import Fault
from server.simulator.constellation import Constellation
from server.simulator.link import SimulatedLink
from server.simulator.made import Galileo, almanacplus_of
from server.simulator.receiver import Receiver
from server.store import rollouts
from server.store.flash_files import FlashFile, alp_to_flash, ano_to_flash

# The bytes travel at a serial line's speed, so whole constellations would slow the demo.
_SATELLITES = 12


def write_files(folder: Path, sky: Constellation, now: GpsTime) -> Galileo:
    """Returns the satellites that the MGA-ANO describes."""
    galileo = Galileo(now, _SATELLITES)
    marked = (replace(m, raw={**m.raw, "reserved1": SYNTHETIC_ENDING}) for m in galileo.ano())
    (folder / "synthetic.ubx").write_bytes(AnoFile.of(marked).data)
    file = almanacplus_of(sky, now, _SATELLITES, SYNTHETIC_MARK)
    (folder / "synthetic.alp").write_bytes(file.data)
    return galileo


async def show_almanacplus(server: Server, links: Mapping[str, SimulatedLink]) -> list[str]:
    state = server.services.state
    file = alp_to_flash(state.shelf, state.gps_now()).file
    lines = [f"\nAn AlmanacPlus file of {len(file.data):,} bytes, {MADE_HERE}:"]
    names = ["sim-buoy", "sim-truck"]
    links["sim-buoy"].receiver.flash.faults += [Fault.NONE] * 5 + [Fault.NAK]
    targets = await _roll_out(server, file, names)
    sledge = links["sim-sledge"].receiver
    await links["sim-sledge"].until(lambda: sledge.reader.complete)
    lines.append(
        f"  sim-sledge has no flash, and read it by ALPSRV as fileId {sledge.reader.file_id}. "
        + _checked(sledge)
    )
    for target in targets:
        tries = f" at attempt {target['attempts']}, after a NAK" * (target["attempts"] > 1)
        checked = _checked(links[target["id"]].receiver)
        lines.append(f"  {target['id']}: flashing is {target['state']}{tries}. {checked}")
    if {sledge.reader.data, *(links[name].receiver.flash.held for name in names)} != {file.data}:
        raise FirstfixError("a receiver holds a wrong AlmanacPlus file")
    return lines


async def link_m8(server: Server, sky: Constellation, galileo: Galileo) -> SimulatedLink:
    receiver = Receiver(sky, 52.2, 21.0, generation=8)
    receiver.offline.truth = galileo.truth
    uplink = Uplink(server.gateway, 115_200)
    return await SimulatedLink.open(uplink, "sim-drone", receiver, server.services.state.clock)


async def show_ano(server: Server, link: SimulatedLink) -> list[str]:
    state, receiver = server.services.state, link.receiver
    file = ano_to_flash(state.catalog, state.reserve, state.gps_now())
    lines = [f"\nMGA-ANO of {len(file.data):,} bytes for Galileo, {MADE_HERE}:"]
    (target,) = await _roll_out(server, file, ["sim-drone"])
    if receiver.ano_flash.held != file.data:
        raise FirstfixError("a receiver holds wrong MGA-ANO")
    return [*lines, f"  sim-drone, an M8: flashing is {target['state']}. {_checked(receiver)}"]


async def _roll_out(server: Server, file: FlashFile, names: list[str]) -> list[dict[str, Any]]:
    state, plan = server.services.state, rollouts.Plan(file, experimental=True)
    number = await asyncio.to_thread(
        rollouts.start_rollout, state.db, plan, names, state.clock.now()
    )
    while True:
        server.services.fleet.registry.nudge()
        rollout = await asyncio.to_thread(rollouts.get_rollout, state.db, number, 0, len(names))
        if rollout["state"] != "running":
            return list(rollout["receivers"])
        await state.clock.sleep(0.1)


def _checked(receiver: Receiver) -> str:
    if (count := len(receiver.offline.checked)) != _SATELLITES:
        raise FirstfixError(f"a receiver found only {count} sound orbits in its offline data")
    return f"Its {count} orbits match the sky."
