"""The files in `deploy/`, with only their paths and addresses changed."""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urljoin

import aiohttp
import pytest

from server.config import Address
from server.feeds.intake import ingest
from server.simulator.almanacplus import make_file
from tests.conftest import ADMIN_TOKEN
from tests.support import sky
from tests.support.nginx import DEPLOY, balancing, configure
from tests.support.postgresql import PASSWORD
from tests.support.process import serving, whole_log

UNIT = (DEPLOY / "firstfix.service").read_text()


def test_systemd_accepts_the_unit_without_a_remark(program, tmp_path):
    unit = tmp_path / "firstfix.service"
    unit.write_text(UNIT.replace("/opt/firstfix/bin/firstfix", sys.executable))
    done = subprocess.run(
        [program("systemd-analyze"), "verify", unit], capture_output=True, text=True
    )
    assert (done.returncode, "firstfix" in done.stdout + done.stderr) == (0, False), done.stderr


@pytest.fixture
def root():
    """Stands for the host's /. Unlike pytest's folders, other users can enter it."""
    with tempfile.TemporaryDirectory(prefix="firstfix-unit-") as folder:
        os.chmod(folder, 0o755)
        for name in "etc/firstfix", "var/lib/firstfix", "home", "python", "packages", "source":
            Path(folder, name).mkdir(parents=True)
        Path(folder, "home").chmod(0)
        yield Path(folder)


def confined(root, program):
    """The command that runs Python as the unit would, and the variables that it needs."""
    if os.geteuid() != 0:
        return [sys.executable], {"PYTHONPATH": str(DEPLOY.parent)}
    if subprocess.run([program("unshare"), "--mount", "true"], capture_output=True).returncode:
        # Python may be in root's home. Without its capabilities, root cannot enter `home` either.
        command = [program("setpriv"), "--bounding-set=-all", "--inh-caps=-all", sys.executable]
        return command, {"PYTHONPATH": str(DEPLOY.parent)}
    shutil.chown(root / "var/lib/firstfix", "nobody")
    shown = {"python": sys.base_prefix, "packages": sysconfig.get_path("purelib")}
    shown["source"] = DEPLOY.parent
    script = [
        f"mount --bind -o ro {shlex.quote(str(p))} {root}/{name}" for name, p in shown.items()
    ]
    script += [f"mount -t tmpfs -o mode=0 none {path}" for path in ("/home", "/root")]
    script += ['exec setpriv --reuid=nobody --regid=nogroup --clear-groups --no-new-privs "$@"']
    python = root / "python" / "bin" / f"python{sysconfig.get_python_version()}"
    variables = {
        "PYTHONPATH": f"{root}/source:{root}/packages",
        "LD_LIBRARY_PATH": f"{root}/python/lib",
    }
    return ["unshare", "--mount", "sh", "-ec", "\n".join(script), "sh", python], variables


def test_the_units_command_runs_unprivileged_with_tls_and_no_home(root, program, postgresql):
    unit = re.sub(r"/(etc|var/lib)/firstfix", rf"{root}\g<0>", UNIT)
    [[_, *arguments]] = (line.split() for line in re.findall(r"(?m)^ExecStart=(.*)", unit))
    assert (arguments, "\nProtectHome=yes" in unit) == (["serve"], True)
    python, variables = confined(root, program)
    # systemd takes HOME from the user's entry, and useradd puts that under /home.
    env = {"PATH": os.defpath, "HOME": f"{root}/home/firstfix", "OPENBLAS_NUM_THREADS": "1"}
    env |= variables
    options = {"cwd": "/", "umask": 0o77, "program": [*python, "-m", "server"]}
    url = postgresql.new_database().replace(f":{PASSWORD}", "")

    # This is how a command runs beside the service, under sudo or an older unit.
    check = [*options["program"], "check", "--database", f"{url}?password={PASSWORD}"]
    done = subprocess.run(check, env=env, cwd="/", capture_output=True, text=True)
    assert "is encrypted with TLS" in done.stdout, done.stderr
    assert "Set HOME to a folder of its own" in done.stdout

    env |= dict(re.findall(r"(?m)^Environment=(\w+)=(.*)", unit))
    config = (DEPLOY / "firstfix.toml").read_text().replace("/var/lib", f"{root}/var/lib")
    (root / "etc/firstfix/firstfix.toml").write_text(config)
    (home := root / "var/lib/firstfix").joinpath(".postgresql").mkdir()
    shutil.copy(postgresql.authority_file, home / ".postgresql")
    for more, words in (
        ({}, f"data in sqlite:///{home}/firstfix.db"),
        ({"FIRSTFIX_DATABASE": f"{url}?sslmode=verify-full"}, "is encrypted with TLS"),
    ):
        with serving(env=env | more | {"PGPASSWORD": PASSWORD}, **options) as server:
            log = whole_log(server)
        assert (server.process.returncode, words in log, "ERROR" in log) == (0, True, False), log


def test_nginx_accepts_its_file_when_its_output_is_a_socket(program, tmp_path):
    nowhere = Address("127.0.0.1", 1)
    configure(tmp_path, [SimpleNamespace(http=nowhere, gateway=nowhere, legacy=nowhere)])
    journal, reader = socket.socketpair()
    with journal, reader:
        command = [program("nginx"), "-t", "-c", tmp_path / "nginx.conf"]
        code = subprocess.run(command, stdout=journal, stderr=journal).returncode
        assert code == 0, reader.recv(4096)


async def links(base):
    """The OpenAPI document's server, and a new rollout's Location, which must lead to it."""
    async with aiohttp.ClientSession(headers={"Authorization": f"Bearer {ADMIN_TOKEN}"}) as client:
        document = json.loads(await (await client.get(f"{base}/openapi.json")).read())
        server = document.get("servers", [{"url": "/"}])[0]["url"]
        assert urljoin(f"{base}/openapi.json", server).rstrip("/") == base
        reply = await client.post(f"{base}/v1/rollouts", json={"receivers": ["a"]})
        path = f"/v1/rollouts/{(await reply.json())['id']}"
        location = urljoin(str(reply.url), reply.headers["Location"])
        assert (location, (await client.delete(location)).status) == (base + path, 200)
        return server, reply.headers["Location"]


async def test_links_keep_a_sub_path_and_otherwise_start_at_the_root(serve, db, program, tmp_path):
    ingest(db, make_file(sky.NOW - 3600, size=8000), "test", sky.NOON)
    node = await serve(legacy="127.0.0.1:0")
    assert await links(f"http://{node.http}") == ("/", "/v1/rollouts/1")
    with balancing(program("nginx"), tmp_path, [node]) as front:
        assert await links(f"http://{front.http}") == ("/", "/v1/rollouts/2")
    # As shipped, as first released, and with nothing but proxy_pass.
    for without in "^$", "proxy_set_header X-Original.*", "proxy_(set_header|http_version).*":
        with balancing(program("nginx"), tmp_path, [node], "/gnss/aid", without) as front:
            await links(f"http://{front.http}/gnss/aid")
