import pytest
import trustme

from tests.support import sky, templates
from tests.support.fleet import Fleet


@pytest.fixture
def start(serve, http, db, clock):
    """Starts a server that has orbits. Keywords are settings."""
    templates.stock(db, sky.rinex(2, 4))

    async def start(**settings):
        server = await serve(**settings)
        return Fleet(server, await http(server), db, clock)

    return start


@pytest.fixture
async def fleet(start):
    return await start()


@pytest.fixture
def pem(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "server.pem"
    )
    return str(tmp_path / "ca.pem"), str(tmp_path / "server.pem")
