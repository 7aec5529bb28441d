"""Records a release: its public names, two databases that it wrote, and what it shows of them.

In a checkout of the release, run this and commit the new folder under `tests/release/`:

    RELEASE=0.2.0 pytest tests/release/record.py
"""

import json
import os
import re
import sqlite3
import subprocess
from contextlib import asynccontextmanager, closing
from pathlib import Path

import pytest
from sqlalchemy import func, select

from alp import AlpFile
from server.app import running
from server.config import Settings
from server.simulator.almanacplus import Fault
from server.store import commands
from server.store.database import Database
from server.store.tables import metadata
from server.store.tokens import create_token
from tests.release import stored
from tests.release.names import public_names
from tests.support import mixed, sky
from tests.support.clock import ManualClock
from tests.support.fleet import ALP, FIX, Fleet


@pytest.fixture
def database_url(either_database_url):
    return either_database_url


async def test_record(database_url, http, clock, program, tmp_path, monkeypatch):
    folder = Path(__file__).with_name(os.environ["RELEASE"])
    folder.mkdir(exist_ok=True)
    monkeypatch.chdir(tmp_path)
    Path("orbits.rnx").write_bytes(mixed.rinex())

    # Only a demo's database has a row in the table `marks`.
    with closing(Database(database_url, demo=True)) as db:

        @asynccontextmanager
        async def node(clock, **changes):
            settings = Settings(database=database_url, **stored.SETTINGS, **changes)
            async with running(settings, clock, demo=True) as server:
                yield Fleet(server, await http(server, stored.TOKENS["admin"]), db, clock)

        for scope, secret in stored.TOKENS.items():
            receiver = "writer" if scope == "gateway" else None
            create_token(db, f"our-{scope}", scope, sky.NOON, receiver, secret)
        async with node(clock, flash_attempts=1) as fleet:
            await _use(fleet, clock)
            commands.submit(db, "truck-17", {"action": "aid"})
        with db.read() as connection:
            for table in metadata.sorted_tables:
                assert connection.scalar(select(func.count()).select_from(table)), table.name
        kind = db.engine.name
        (folder / f"{kind}.sql").write_text(_dump(database_url, program), "utf-8")

        async with node(ManualClock(stored.OPENED), fetch=False) as fleet:
            shown, names = await stored.replies(fleet.client), await public_names(fleet.client)
    lines = (f"{json.dumps(path)}: {json.dumps(reply)}" for path, reply in shown.items())
    (folder / f"{kind}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "names.txt").write_text("".join(f"{name}\n" for name in sorted(names)))


async def _use(fleet, clock):
    orbits = [sky.SKY.ephemeris(prn, sky.toe(0)) for prn in range(1, 32)]
    wrong = [sky.SKY.ephemeris(1, sky.toe(-2)), sky.SKY.ephemeris(1, sky.toe(2), m0=0)]
    await fleet.store(sky.write_rinex(orbits + wrong, sky.NOW).encode())
    await fleet.store(ALP)
    await clock.until(lambda: fleet.db.revisions()["orbits"] > 1)
    place = {"lat": 47.5, "lon": -8.25, "height": 512.0, "accuracy_m": 3.0}
    await fleet.call("PUT /v1/receivers/mast-ü/position", place, 204)
    change = stored.alpsrv_write(50, b"ok", AlpFile(ALP).file_id)
    await fleet.peer(f"id=writer token={stored.TOKENS['gateway']}", FIX + change)
    truck, cut_off = await fleet.receiver("truck-17"), await fleet.receiver("cut-off")
    await clock.until(lambda: truck.receiver.has_fix and fleet.stored("truck-17")["position"])

    cut_off.receiver.flash.faults += [Fault.NONE] * 4 + [Fault.DISCONNECT]
    await fleet.call("POST /v1/rollouts", {"receivers": ["truck-17", "cut-off"]}, 201)
    await clock.until(lambda: truck.receiver.flash.held and cut_off.closed)
    await clock.advance(3)
    await fleet.call("DELETE /v1/rollouts/1")
    await fleet.call("POST /v1/rollouts", {"receivers": ["truck-17"]}, 201)
    await clock.advance(15)
    await fleet.call("POST /v1/rollouts", {"receivers": ["late"], "concurrency": 2}, 201)


def _dump(url, program):
    if url.startswith("sqlite"):
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
            return "".join(f"{line}\n" for line in connection.iterdump())
    command = [program("pg_dump"), "--inserts", "--no-owner", "--no-privileges", url]
    text = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    # Without comments, psql's own commands, and settings that another version may lack.
    return re.sub(r"^(--.*|\\.*|SET .*|)\n", "", text, flags=re.MULTILINE)
