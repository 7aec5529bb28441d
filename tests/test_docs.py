"""The manual's examples, run against a server that replays the day they speak of."""

import doctest
import gzip
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import openpyxl
import pytest

from server.cli import main
from server.config import Settings, load_settings
from server.orbits.gnsstime import GpsTime
from server.simulator.almanacplus import make_file
from server.simulator.constellation import Constellation, write_rinex
from tests.support.fleet import FIX
from tests.support.process import serving

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOON = GpsTime.from_calendar(2023, 1, 1, 12)
# These keep running, or need a device, another host or another program, or days of orbits to
# predict from. Their options are checked.
NOT_RUN = re.compile(
    r"firstfix (serve|bridge|flash|simulate)|/dev/tty|postgresql:|\bjq\b|\bnc\b|sudo"
    r"|history/|made_14d|gpsd://"
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [line for line in lines if re.search(r"(^|bin/|\| )(firstfix|curl) ", line)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    records = Constellation(NOON, perigee=0.7).ephemerides(NOON - 7200, NOON + 7200)
    files = {
        "brdc0010.23n.gz": gzip.compress(write_rinex(records, NOON).encode()),
        "current_14d.alp": make_file(NOON - 3600),
        "capture.ubx": FIX,
        "capture.ubx.gz": gzip.compress(FIX),
        "survey.csv": b"x,y\n-1.5,52\n",
        "points.csv": b"lat,lon\n52,-1.5\n",
        "walk.gpx": b'<gpx version="1.1"><wpt lat="52" lon="-1.5"/></gpx>',
    }
    book = openpyxl.Workbook()
    for row in ("easting", "northing"), (434000, 233000):
        book.active.append(row)
    book.save(folder / "survey.xlsx")
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder


@pytest.fixture(scope="module")
def shell(folder):
    env = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "FIRSTFIX_DATABASE": f"sqlite:///{folder}/examples.db",
        "FIRSTFIX_CLOCK": "2023-01-01T12:00",
        "FIRSTFIX_ADMIN_TOKEN": "secret",
        "TOKEN": "secret",
    }
    with serving(env=env) as server:

        def run(line):
            line = line.replace("127.0.0.1:8080", str(server.http)).replace("curl ", "curl -sSf ")
            done = subprocess.run(
                line, shell=True, cwd=folder, env=env, text=True,
                stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            )  # fmt: skip
            assert done.returncode == 0, f"{line}\n{done.stdout}"
            return done.stdout

        yield run


def parse(line):
    """Raises on an unknown subcommand, option or choice. It runs nothing."""
    for text in re.findall(r"(?:^|bin/|\| )firstfix ([^|<>]*)", line):
        command, arguments = main, shlex.split(text, comments=True)
        while isinstance(command, click.Group) and arguments and arguments[0][0] != "-":
            command = command.get_command(click.Context(command), arguments.pop(0))
        command.make_context("firstfix", arguments)


def paths_below(group):
    for name in group.list_commands(None):
        yield name
        if isinstance(command := group.get_command(click.Context(group), name), click.Group):
            yield from (f"{name} {rest}" for rest in paths_below(command))


@pytest.mark.parametrize("path", list(paths_below(main)))
def test_every_help_has_an_example_that_parses(firstfix, path):
    examples = firstfix(*path.split(), "--help").stdout.partition("Example")[2]
    assert f"firstfix {path}" in examples
    for line in examples.partition("Options:")[0].splitlines():
        parse(line.strip())


@pages_with("sh")
def test_commands_parse_and_succeed(page, shell, program, folder, monkeypatch):
    monkeypatch.chdir(folder)
    program("curl")
    for line in commands(page):
        parse(line)
        if not NOT_RUN.search(line):
            shell(line)


@pages_with("console")
def test_sessions_print_what_they_show(page, shell, program):
    program("curl")
    for example in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
        command, shown = re.fullmatch(r"((?:[^'\n]|'[^']*')*)\n(.*)", example, re.DOTALL).groups()
        assert shell(command).split() == shown.split()


@pages_with("pycon")
def test_python_examples(page, folder, monkeypatch):
    monkeypatch.chdir(folder)
    test = doctest.DocTestParser().get_doctest(
        "".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner().run(test) == (0, len(test.examples))


@pages_with("toml")
def test_configurations_load(page, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "example.toml").write_text(block)
        assert load_settings(tmp_path / "example.toml", {}) != Settings()


def test_every_setting_and_command_is_listed():
    table = (ROOT / "docs/configuration.md").read_text().partition("## Access")[0]
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", table, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) == set(Settings.__struct_fields__)
    assert all(f"`{name}`" in PAGES[0].read_text() for name in main.list_commands(None))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
