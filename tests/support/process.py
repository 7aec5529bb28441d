"""The server as a process of its own."""

import re
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

from server.config import Address

PROGRAM = sys.executable, "-m", "server"


@contextmanager
def serving(*arguments, program=PROGRAM, http="127.0.0.1:0", gateway="127.0.0.1:0", **popen):
    command = [*program, "serve", "--no-fetch", "--http", http, "--gateway", gateway, *arguments]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **popen
    ) as process:
        try:
            output = ""
            while not (found := re.search(r"HTTP on (\S+), gateways on (\S+),", output)):
                line = process.stdout.readline()
                assert line, output
                output += line
            addresses = {"http": Address.parse(found[1]), "gateway": Address.parse(found[2])}
            yield SimpleNamespace(process=process, output=output, **addresses)
        finally:
            process.kill()
