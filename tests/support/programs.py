"""Finding other projects' programs."""

import os
import shutil
from pathlib import Path

import pytest


def find_program(name):
    """Skips the test if the program is missing. In CI it fails the test instead."""
    # Debian keeps servers off a user's PATH, and each PostgreSQL version in a folder of its own.
    postgresql = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    folders = [os.environ.get("PATH", ""), "/usr/sbin", *map(str, postgresql)]
    if path := shutil.which(name, path=os.pathsep.join(folders)):
        return path
    reason = f"{name} is not installed; .ci/run names its Debian package"
    if os.environ.get("CI"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)
