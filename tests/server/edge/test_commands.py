"""`firstfix doctor` and `firstfix aid --server`, with a simulated receiver on a pseudo-terminal."""

import asyncio
import json
import subprocess
import sys

import pytest

from server.cli import aid_server, doctor
from server.orbits.gnsstime import DAY_S, HOUR_S
from server.simulator.constellation import write_rinex
from server.simulator.flown import FlownConstellation
from server.simulator.receiver import Receiver
from server.ubx import aid, cfg, mga, mga_flash, mon
from server.ubx.framing import scan
from server.ubx.mga import AckInfo
from tests.support import sky
from tests.support.hasty import HastyClock
from tests.support.plugged import Plugged
from tests.support.vehicle import LAT, LON, HostClock


@pytest.fixture
def clock(monkeypatch):
    clock = HastyClock(sky.NOON, speed=20)
    monkeypatch.setattr(doctor, "Clock", lambda _: clock)
    monkeypatch.setattr(aid_server, "Clock", lambda: HostClock(clock, error_s=-50 * 365 * DAY_S))
    return clock


@pytest.fixture
def run(firstfix):
    """In a thread, since the command has an event loop of its own."""
    return lambda *arguments, **options: asyncio.to_thread(firstfix, *arguments, **options)


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    start, path = sky.toe(2).plus(-2 * DAY_S), tmp_path_factory.mktemp("flown") / "history.rnx"
    flown = FlownConstellation(start, sky.toe(4), count=18)
    path.write_text(write_rinex(flown.ephemerides(start, sky.toe(2) + HOUR_S), sky.NOW))
    return flown, path


def simulated(generation, **faults):
    receiver = Receiver(sky.SKY, LAT, LON, generation)
    for name, value in faults.items():
        owners = receiver, receiver.line, receiver.configuration
        setattr(next(owner for owner in owners if hasattr(owner, name)), name, value)
    return receiver


@pytest.mark.parametrize(("generation", "name"), [(5, "u-blox 5"), (10, "M10")])
async def test_the_doctor_finds_the_speed_and_changes_nothing(run, clock, generation, name):
    with Plugged(simulated(generation), clock, baud=115_200) as pty:
        result = await run("doctor", pty.path)
    shown = " ".join(result.stdout.split())
    assert f"Baud rate: 115200 Receiver: {name}, hardware" in shown
    assert shown.endswith("From it: works To it: works Antenna: ok Fix: no No problem was found.")
    assert result.exit_code == 0
    assert all(len(frame.payload) <= 2 for frame in scan(pty.sent))


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        ({"tx_cut": True}, "talks but never answers"),
        ({"cr_to_lf": True, "up": False}, "changes line ends"),
        ({"echo": True}, "echoes what it is sent"),
        ({"antenna": mon.AntennaStatus.SHORT}, "antenna is shorted"),
        ({"wrong_baud": True}, "can be read at any usual baud rate"),
        ({"loss": 1}, "Nothing is heard"),
    ],
)
async def test_the_doctor_names_the_fault(run, clock, faults, words):
    with Plugged(simulated(8, **faults), clock) as pty:
        result = await run("doctor", pty.path)
    assert (result.exit_code, result.stdout.count("Problem:")) == (1, 1)
    assert words in result.stdout


async def test_the_doctor_sees_that_lf_is_spoilt_though_the_version_never_comes(run, clock):
    receiver = simulated(8)
    receive = receiver.receive
    receiver.receive = lambda data, now: receive(data.replace(b"\n", b"\r\n"), now)
    with Plugged(receiver, clock) as pty:
        result = await run("doctor", pty.path)
    assert (result.stdout.count("Problem:"), "changes line ends" in result.stdout) == (1, True)


@pytest.mark.parametrize("generation", [7, 10])
async def test_the_trial(run, clock, flown, tmp_path, generation):
    receiver = Receiver(flown[0], LAT, LON, generation, searches=True)
    receiver.tolerance_m = 100
    with Plugged(receiver, clock) as pty:
        options = "--trial", "--settle", 4, "--baud", 115_200, "--report", tmp_path / "report.json"
        result = await run("doctor", pty.path, flown[1], *options, input="y\n")
    assert (result.exit_code, receiver.complaints) == (0, []), result.output
    report = (tmp_path / "report.json").read_text()
    none, live, predicted, offline = runs = json.loads(report)["trial"]
    assert [run["name"] for run in runs] == ["none", "live", "predicted", "offline"]
    assert max(live["ttff_s"], predicted["ttff_s"]) < offline["ttff_s"] < 20 < none["ttff_s"]
    assert none["miss_m"] == 0 < live["miss_m"] < 2
    assert 0 < predicted["miss_m"] < 30
    assert live["delivery"] == predicted["delivery"] == "confirmed"
    assert f"{offline['ttff_s']:.1f} s" in result.stdout
    assert not any(secret in report for secret in ("47.2", "8.56", pty.path))
    settings = receiver.configuration
    assert (settings.asks, settings.acknowledges, settings.serves_alp) == (False, False, False)
    to_flash = {cfg.CFG.key, aid.AID_ALP, mga_flash.MGA_FLASH}
    assert not to_flash & {frame.key for frame in scan(pty.sent)}
    assert settings.saved == {}


async def test_the_trial_clears_nothing_without_leave(run, clock):
    with Plugged(simulated(6), clock) as pty:
        result = await run("doctor", pty.path, "--trial", input="n\n")
    assert result.exit_code == 1
    assert '"live" will be left out: no orbits for now' in result.stderr
    assert cfg.RST.key not in {frame.key for frame in scan(pty.sent)}


@pytest.mark.parametrize(
    ("generation", "faults", "status", "words"),
    [
        (5, {}, 0, "Aiding confirmed"),
        (10, {}, 0, "Aiding confirmed"),
        (6, {"clone": True}, 3, "It may be a clone"),
        (9, {"mga_codes": [AckInfo.UNSUPPORTED_VERSION]}, 4, "Aiding rejected"),
    ],
)
async def test_aid_from_a_server_exits_with_the_outcome(
    run, fleet, clock, generation, faults, status, words
):
    receiver = simulated(generation, clone=faults.get("clone", False))
    receiver.mga_codes += faults.get("mga_codes", ())
    with Plugged(receiver, clock) as pty:
        url, place = f"http://{fleet.server.http}", ("--lat", LAT, "--lon", LON)
        result = await run("aid", "--server", url, *place, "-o", pty.path, "--baud", 115_200)
    assert (result.exit_code, words in result.stderr) == (status, True), result.stderr
    assert (len(receiver.ephemerides), receiver.complaints) == (31 * (not status), [])
    assert status or receiver.given_position.lat_deg == LAT


async def test_aid_from_a_server_into_a_file(run, fleet, tmp_path):
    path = tmp_path / "aid.ubx"
    result = await run("aid", "--server", fleet.server.http, "--format", "mga", "-o", path)
    assert result.exit_code == 0
    assert sum(map(mga.GPS_EPH.matches, scan(path.read_bytes()))) == 31


async def test_a_server_that_refuses_is_quoted_and_the_token_is_not(run, serve, tmp_path):
    server = await serve(access="token")
    for url, words in (
        (f"http://{server.http}", "answered with status 400: token: it is missing or not valid"),
        (f"http://me:hush@{server.http}", "with no login"),
        (f"http://{server.http}/elsewhere?token=hush", "answered with status 404"),
    ):
        result = await run("aid", "--server", url, "--token", "hush", "-o", tmp_path / "aid.ubx")
        assert (result.exit_code, words in result.stderr) == (1, True), result.stderr
        assert "hush" not in result.output
    assert not (tmp_path / "aid.ubx").exists()


def test_the_commands_beside_a_receiver_load_no_heavy_library():
    modules = "server.cli.bridge, server.edge.relay, server.cli.doctor, server.cli.aid_server"
    script = f"import sys, {modules}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"numpy", "pyproj", "geodesy", "aiohttp", "sqlalchemy", "cryptography"}
