"""Made files and MGA-ANO in rollouts, on both databases."""

import pytest
from sqlalchemy import func, select

from server.aiding.ano_file import AnoFile
from server.orbits.predictions import MADE_HERE
from server.store import rollouts
from server.store.alp_files import add_file
from server.store.dispatch import Progress
from server.store.flash_files import RolloutError
from server.store.tables import ano_files
from server.ubx import mga
from tests.support.nodes import FILE
from tests.support.sky import NOON


def test_a_file_with_no_mark_that_the_server_made_has_the_choice_and_the_trial(db, nodes):
    a, b = nodes
    add_file(db, FILE, MADE_HERE, NOON)
    with pytest.raises(RolloutError, match="experimental"):
        rollouts.start_rollout(db, rollouts.Plan(FILE), ["x"], NOON)
    number = rollouts.start_rollout(db, rollouts.Plan(FILE, experimental=True), ["x", "y"], NOON)
    assert (len(a.claim("x").work.offers), b.claim("y").work.offers) == (1, [])
    a.downloads["x"] = Progress(number, "x", "failed", 0, 5, "NAK", refused=True)
    a.tell()
    assert not b.tell().work.offers
    rollouts.cancel_rollout(db, number)
    assert rollouts.get_rollout(db, number, 0, 0)["reason"].endswith("refused the file: NAK")


def test_mga_ano_is_kept_only_while_a_rollout_needs_it(db, nodes):
    a, _ = nodes
    files = [AnoFile(mga.ANO.encode(svId=svid, year=26, month=3, day=4)) for svid in (1, 2)]
    a.claim("x")
    a.tell(updates={"x": {"generation": 8}})
    for file in files:
        rollouts.start_rollout(db, rollouts.Plan(file), None, NOON)
        [offer] = a.tell().work.offers
        assert offer.file.data == file.data
        a.report(offer, "done")
    with db.read() as connection:
        assert connection.scalar(select(func.count()).select_from(ano_files)) == 1
