"""Migrated databases that are made once and copied. Migrating takes longer than most tests."""

import tempfile
from functools import cache
from pathlib import Path

from server.store.database import Database
from server.store.engines import file_of, parse_url


@cache
def _empty():
    with tempfile.TemporaryDirectory() as folder:
        Database(f"sqlite:///{folder}/template.db").close()
        return Path(folder, "template.db").read_bytes()


def migrated(url):
    """Puts an empty, migrated SQLite file at the URL, unless a file is there."""
    file = file_of(parse_url(url))
    if file and not file.exists():
        file.write_bytes(_empty())
    return url
