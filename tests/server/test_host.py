"""What the program needs of its host."""

import sqlite3
import sys
from types import SimpleNamespace

import pytest

from server.cli.running import raise_file_limit


@pytest.mark.parametrize("command", [("serve", "--no-fetch"), ("status",), ("check",)])
def test_an_old_sqlite_is_named_at_the_start(firstfix, db, database_url, monkeypatch, command):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    monkeypatch.setenv("FIRSTFIX_FETCH", "false")
    monkeypatch.setenv("FIRSTFIX_HTTP", "127.0.0.1:0")
    monkeypatch.setenv("FIRSTFIX_GATEWAY", "127.0.0.1:0")
    result = firstfix(*command, "--database", database_url)
    assert result.exit_code == 1
    assert "has SQLite 3.34.1, and Firstfix needs 3.35" in result.output


@pytest.mark.parametrize(
    ("infinity", "soft", "hard", "most"),
    [
        (2**63 - 1, 256, 2**63 - 1, 10_240),  # macOS
        (2**63 - 1, 256, 2**63 - 1, 245_760),
        (-1, 1024, 524_288, 524_288),  # Linux
        (-1, 1024, 2**30, 2**20),
        (-1, 1024, 4096, 1024),
    ],
)
def test_the_file_limit_rises_as_far_as_the_system_allows(monkeypatch, infinity, soft, hard, most):
    limits = [soft, hard]

    def setrlimit(_, wanted):
        if wanted[0] > most:
            raise ValueError("current limit exceeds maximum limit")
        limits[:] = wanted

    fake = {"RLIMIT_NOFILE": 0, "RLIM_INFINITY": infinity, "getrlimit": lambda _: tuple(limits)}
    monkeypatch.setitem(sys.modules, "resource", SimpleNamespace(setrlimit=setrlimit, **fake))
    assert [raise_file_limit(), hard] == limits
    assert max(soft, most * 7 // 8) <= limits[0] <= most
