"""`firstfix check`, and the example configuration."""

import re
import socket
import sqlite3
from contextlib import closing

import psycopg
import pytest
from msgspec.structs import asdict

from server.config import Settings, load_settings
from server.store.database import Database
from tests.support import sky
from tests.support.nginx import DEPLOY
from tests.support.postgresql import PASSWORD


@pytest.fixture
def check(firstfix, tmp_path):
    def check(text, *flags):
        (tmp_path / "c.toml").write_text(text)
        result = firstfix("check", "--config", tmp_path / "c.toml", *flags)
        return result.exit_code, result.output

    return check


def test_it_changes_nothing_opens_no_port_and_shows_no_secret(check, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        urls = [f"http://user:hush@{address}/a", str(tmp_path / "absent")]
        code, output = check(
            f'http = "{address}"\nadmin_token = "hush"\n[[feeds]]\nname = "f"\nurls = {urls}'
        )
    assert (code, "hush" in output) == (0, False)
    assert "will be set up at the first start" in output
    assert "absent cannot be read now" in output
    assert [path.name for path in tmp_path.iterdir()] == ["c.toml"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("buad = 1", 'Did you mean "baud"'),
        ('legacy = "0.0.0.0:46434"', "--access open"),
        ('legacy = "127.0.0.1:8080"', "also set for http"),
        ('trusted_proxies = ["nginx"]', "trusted_proxies: 'nginx' does not appear"),
        ('[[listeners]]\naddress = "127.0.0.1:1"\ntls_cert = "no.pem"', "no.pem: No such file"),
        (f'database = "sqlite:///{__file__}/x.db"', "is not a folder"),
    ],
)
def test_it_names_what_would_stop_the_start(check, text, cause):
    code, output = check(text)
    assert (code, cause in output, "is good" in output) == (1, True, False), output


def test_it_tries_the_database(check, postgresql):
    url, text = postgresql.new_database(), (DEPLOY / "node.toml").read_text()
    assert check(text, "--database", url)[0] == 0
    code, output = check(text, "--database", f"{url}-absent")
    assert (code, "does not exist" in output, PASSWORD in output) == (1, True, False)


def test_it_refuses_a_database_that_a_server_would_and_leaves_it_as_it_was(check, tmp_path):
    Database(f"sqlite:///{tmp_path}/demo.db", demo=True).close()
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE tokens (x)")
    for name, cause in ("demo.db", "the demo's"), ("other.db", 'table "tokens"'):
        before = (tmp_path / name).read_bytes()
        code, output = check("", "--database", f"sqlite:///{tmp_path / name}")
        assert (code, cause in output, (tmp_path / name).read_bytes()) == (1, True, before)


def test_it_finds_that_a_role_cannot_make_the_tables(check, postgresql):
    url = postgresql.new_database()
    with psycopg.connect(url, autocommit=True) as owner:
        owner.execute("CREATE ROLE guest LOGIN PASSWORD 'x'")
    code, output = check("", "--database", re.sub("//.*@", "//guest:x@", url))
    assert (code, "may not create tables" in output) == (1, True), output


async def test_the_example_runs_with_every_line_uncommented(check, start, tmp_path, database_url):
    text = re.sub(r"(?m)^# (?=\w+ = |\[\[)", "", (DEPLOY / "firstfix.toml").read_text())
    assert check(text, "--database", database_url)[0] == 0
    text = re.sub(r"0\.0\.0\.0:\d+", "127.0.0.1:0", text).replace(
        "/srv/orbits", str(tmp_path / "in")
    )
    (tmp_path / "in").write_bytes(sky.rinex(4, 0))
    (tmp_path / "c.toml").write_text(text)
    flags = {"database": database_url, "admin_token": "admin-secret"}
    settings = load_settings(tmp_path / "c.toml", flags)
    for key in "clock_accuracy_s", "log_format", "requests_per_minute", "max_links":
        assert getattr(settings, key) == getattr(Settings(), key)
    node = await start(**asdict(settings))
    assert (await node.call("POST /v1/feeds/drop-box/run"))["ok"]
    assert (await node.peer("id=x token=wrong")).closed
    assert (await node.call("GET /GetOnlineData.ashx")).startswith(b"\xb5\x62")
