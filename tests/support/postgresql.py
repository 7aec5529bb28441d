"""A real PostgreSQL on loopback, from the system's own programs."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from functools import cached_property
from itertools import count
from pathlib import Path

import psycopg
import trustme

from server.store.database import Database
from tests.support.process import free_port, wait_for
from tests.support.programs import find_program

PASSWORD = "db-secret"
_SETTINGS = "listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off", "autovacuum=off"
_TLS = "ssl=on", "ssl_cert_file=server.key"


class Postgresql:
    def __init__(self, folder):
        self._folder = folder
        self._names = (f"test{number}" for number in count())
        self._port = free_port()
        self._process = None
        self._bin, self._user = Path(find_program("initdb")).resolve().parent, {}
        (folder / "password").write_text(PASSWORD)
        if os.geteuid() == 0:
            # PostgreSQL refuses to run as root.
            self._user = {"user": "nobody"}
            for path in folder, folder / "password":
                shutil.chown(path, "nobody")
        options = "-D data -U firstfix -A password --pwfile password -E UTF8 --no-locale --no-sync"
        subprocess.run(
            [self._bin / "initdb", *options.split()],
            cwd=folder,
            check=True,
            stdout=subprocess.DEVNULL,
            **self._user,
        )
        authority, self.authority_file = trustme.CA(), folder / "root.crt"
        authority.cert_pem.write_to_path(self.authority_file)
        key = folder / "data" / "server.key"
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(key)
        key.chmod(0o600)
        if self._user:
            shutil.chown(key, "nobody")

    def url(self, name):
        return f"postgresql://firstfix:{PASSWORD}@127.0.0.1:{self._port}/{name}"

    def new_database(self, migrated=False):
        name, template = next(self._names), self._migrated if migrated else "template1"
        self.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY file_copy")
        return self.url(name)

    @cached_property
    def _migrated(self):
        url = self.new_database()
        Database(url).close()
        return url.rpartition("/")[2]

    def execute(self, statement):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            return connection.execute(statement).statusmessage

    def start(self):
        settings = [f"--{setting}" for setting in (*_SETTINGS, *_TLS, f"port={self._port}")]
        log = self._folder / "log"
        with log.open("ab") as stream:
            self._process = subprocess.Popen(
                [self._bin / "postgres", "-D", "data", *settings],
                cwd=self._folder,
                stderr=stream,
                **self._user,
            )

        def answers():
            assert self._process.poll() is None, log.read_text()
            try:
                return self.execute("SELECT 1")
            except psycopg.OperationalError:
                return False

        wait_for(answers)

    def stop(self, how=signal.SIGINT):
        """SIGINT ends every session; SIGQUIT is a crash, and the next start recovers."""
        self._process.send_signal(how)
        self._process.wait(60)

    @contextmanager
    def pooler(self, folder, *settings):
        """PgBouncer, stock but for `settings`. Gives a function that points a URL at it."""
        port, log = free_port(), folder / "pgbouncer.log"
        (folder / "users").write_text(f'"firstfix" "{PASSWORD}"\n')
        lines = (
            *("[databases]", f"* = host=127.0.0.1 port={self._port}", "[pgbouncer]"),
            *("listen_addr = 127.0.0.1", f"listen_port = {port}", "unix_socket_dir ="),
            *(f"auth_file = {folder}/users", *(["user = nobody"] if self._user else []), *settings),
        )
        (folder / "pgbouncer.ini").write_text("\n".join(lines))
        command = find_program("pgbouncer"), folder / "pgbouncer.ini"
        with log.open("wb") as stream, subprocess.Popen(command, stderr=stream) as process:
            try:
                wait_for(lambda: "process up" in log.read_text() or process.poll() is not None)
                assert process.poll() is None, log.read_text()
                yield lambda url: url.replace(f":{self._port}/", f":{port}/")
            finally:
                process.kill()

    @contextmanager
    def stopped(self, how=signal.SIGINT):
        self.stop(how)
        try:
            yield
        finally:
            self.start()


@contextmanager
def running_postgresql():
    with tempfile.TemporaryDirectory(prefix="firstfix-postgresql-") as folder:
        server = Postgresql(Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop(signal.SIGQUIT)
