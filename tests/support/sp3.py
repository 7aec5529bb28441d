"""Precise orbits."""

import gzip
from datetime import datetime, timedelta


def read_sp3(path, letter="G"):
    """{seconds of GPS time: {PRN: position in metres}}."""
    data = path.read_bytes()
    epochs = {}
    for line in (gzip.decompress(data) if path.suffix == ".gz" else data).decode().splitlines():
        if line.startswith("* "):
            date = datetime.fromisoformat(
                "{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}".format(*line.split()[1:])
            )
            since = date - datetime.fromisoformat("1980-01-06")
            positions = epochs[since / timedelta(seconds=1)] = {}
        elif line.startswith(f"P{letter}") and any(xyz := [*map(float, line[4:46].split())]):
            positions[int(line[2:4])] = [km * 1000 for km in xyz]
    return epochs
