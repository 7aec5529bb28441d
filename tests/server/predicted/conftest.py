"""A database with two days of history and one run of the predictor, made once and copied."""

import shutil
from contextlib import closing

import pytest

from server.feeds.forecast_worker import perform
from server.feeds.intake import add_records
from server.orbits.gnsstime import DAY_S, HOUR_S
from server.simulator.flown import FlownConstellation
from server.store import forecasts
from server.store.database import Database
from tests.support import sky
from tests.support.fleet import Fleet

# The last toe before the feeds stop. Its records were sent at 12:00.
_LAST = sky.toe(2)


@pytest.fixture(scope="session")
def flown():
    """G09 manoeuvres just after its last record ends."""
    burn = sky.toe(4.2), 0.5
    return FlownConstellation(
        _LAST.plus(-2 * DAY_S), _LAST.plus(3 * DAY_S + 4 * HOUR_S), burns={9: burn}
    )


@pytest.fixture(scope="session")
def history(flown):
    return list(flown.ephemerides(_LAST - 2 * DAY_S, _LAST))


@pytest.fixture(scope="session")
def template(history, tmp_path_factory):
    """Of ten satellites, with offline files."""
    path = tmp_path_factory.mktemp("predicted") / "template.db"
    with closing(Database(f"sqlite:///{path}")) as db:
        add_records(db, [record for record in history if record.svid <= 10], "test", sky.NOON)
        result = perform(db, sky.NOW, make_offline=True)
        forecasts.save(db, forecasts.claim(db, 0, sky.NOW, node=1), result, sky.NOON)
    return path, result


@pytest.fixture
def predicted_url(template, tmp_path):
    shutil.copy(template[0], tmp_path / "predicted.db")
    return f"sqlite:///{tmp_path / 'predicted.db'}"


@pytest.fixture
def start(serve, http, db, clock):
    async def start(**settings):
        server = await serve(**settings)
        node = Fleet(server, await http(server), db, clock)
        node.state = server.services.state
        return node

    return start
