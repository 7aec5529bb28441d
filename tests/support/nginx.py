"""nginx on loopback, with the configuration in `deploy/` and only its addresses changed."""

import re
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import trustme

from server.config import Address
from tests.support.process import free_port, wait_for

DEPLOY = Path(__file__).parents[2] / "deploy"


def configure(folder, nodes, prefix="", without="^$"):
    """Writes nginx.conf, less what the pattern `without` matches.

    `nodes` are servers, each with `http`, `gateway` and `legacy`.
    """
    text = re.sub(without, "", (DEPLOY / "nginx.conf").read_text())
    front = {}
    for name, port in ("http", 8080), ("https", 8443), ("gateway", 4643), ("legacy", 46434):
        front[name] = Address("127.0.0.1", free_port())
        text = re.sub(rf"listen {port}\b", f"listen {front[name]}", text)
        if name != "https":
            servers = " ".join(f"server {getattr(node, name)};" for node in nodes)
            text = text.replace(f"server 172.28.46.11:{port};", servers)
            text = text.replace(f"server 172.28.46.12:{port};", "")
    text = re.sub(r"# (listen \S+ ssl|ssl_certificate)", r"\1", text)
    text = text.replace("/etc/nginx/tls/", f"{folder}/").replace("/run/", f"{folder}/")
    text = re.sub(r"(worker_processes|worker_rlimit_nofile) .*", "", text)
    text = text.replace("/var/log/nginx/", f"{folder}/")
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    text = text.replace("\nhttp {", "\nhttp {" + "".join(f"{k}_temp_path {folder};" for k in kinds))
    if prefix:
        text = text.replace("location / {", f"location {prefix}/ {{")
        text = text.replace("http://firstfix_http;", "http://firstfix_http/;")
    assert "172.28." not in text
    assert not re.search(r"listen (?!127\.0\.0\.1:)", re.sub("#.*", "", text))
    authority = trustme.CA()
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(folder / "fullchain.pem")
    certificate.private_key_pem.write_to_path(folder / "privkey.pem")
    (folder / "nginx.conf").write_text(text)
    return SimpleNamespace(authority=authority, **front)


@contextmanager
def balancing(nginx, folder, nodes, prefix="", without="^$"):
    front, log = configure(folder, nodes, prefix, without), folder / "error.log"
    command = [nginx, "-c", folder / "nginx.conf", "-g", "daemon off; master_process off;"]
    with log.open("wb") as stream, subprocess.Popen(command, stderr=stream) as process:

        def listens():
            assert process.poll() is None, log.read_text()
            with socket.socket() as probe:
                return probe.connect_ex(front.http) == 0

        try:
            wait_for(listens)
            yield front
        finally:
            process.kill()
