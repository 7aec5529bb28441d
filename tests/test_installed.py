"""The wheel, unpacked outside the checkout, with nothing of the checkout on its path."""

import json
import os
import re
import signal
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path
from urllib.request import Request, urlopen

import pytest
from hatchling.builders.wheel import WheelBuilder

from tests.support import icd, sky
from tests.support.process import serving

# -S keeps the editable install's path file from being read.
PROGRAM = sys.executable, "-S", "-m", "server"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    builder = WheelBuilder(str(Path(__file__).parents[1]))
    (wheel,) = builder.build(directory=str(tmp_path_factory.mktemp("dist")), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    return folder


@pytest.fixture
def elsewhere(site, tmp_path):
    path = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    return {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}}


def test_the_only_import_names(site):
    names = {path.name for path in site.iterdir() if path.suffix != ".dist-info"}
    assert names == {"server", "geodesy", "alp"}


def test_every_file_of_the_dashboard_is_in_the_wheel(site):
    def files(root):
        folder = root / "server" / "web" / "dashboard" / "static"
        return {path.relative_to(folder) for path in folder.rglob("*.*")}

    assert files(site) == files(Path(__file__).parents[1]) > {Path("index.html")}


def test_import_serve_and_stop(elsewhere, tmp_path):
    (tmp_path / "day.rnx").write_bytes(sky.rinex())
    subprocess.run([*PROGRAM, "import", "day.rnx"], check=True, **elsewhere)
    with serving("--clock", "2026-03-04T12:30", program=PROGRAM, **elsewhere) as server:
        assert "Admin token" in server.output
        with urlopen(f"http://{server.http}/GetOnlineData.ashx?format=aid") as reply:
            assert len(icd.payloads(reply.read(), icd.EPH)) == 31
        with urlopen(f"http://{server.http}/") as reply:
            assert b"<title>Firstfix</title>" in reply.read()
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait() == 0


@pytest.fixture
def staying(elsewhere):
    command = [*PROGRAM, "demo", "--stay"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **elsewhere) as process:
        yield process
        process.kill()


def test_the_demo(elsewhere, tmp_path, staying):
    """One that ends and one that stays run side by side, since both mostly wait."""
    done = subprocess.run([*PROGRAM, "demo"], capture_output=True, text=True, **elsewhere)
    assert done.returncode == 0, done.stderr
    for words in "SYNTHETIC", "G21 is withheld", "after 504 bytes", "matched the simulated sky":
        assert words in done.stdout
    assert not (tmp_path / "data-home").exists()
    assert "#token=" not in done.stdout

    link = next(line for line in staying.stdout if line.startswith("Dashboard: "))
    root, token = re.fullmatch(r"Dashboard: (http://127.0.0.1:\d+/)#token=(\w+)\n", link).groups()
    body = json.dumps({"token": token}).encode()
    with urlopen(Request(f"{root}dashboard/session", body, {"Firstfix-Dashboard": "1"})) as reply:
        signed_in = {"Cookie": reply.headers["Set-Cookie"].partition(";")[0]}
    for _ in range(10_000):
        with urlopen(Request(f"{root}v1/receivers", headers=signed_in)) as reply:
            software = [receiver["software"] for receiver in json.load(reply)["receivers"]]
        if software == ["SIMULATED"] * 39:
            break
    assert software == ["SIMULATED"] * 39
    staying.send_signal(signal.SIGTERM)
    assert staying.wait() == 0
