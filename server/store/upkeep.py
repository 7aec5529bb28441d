"""Automatic rollouts, which keep receivers' flash fresh, and the warnings about flashing."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import func, select

from alp import AlpFile
from server.aiding.almanacplus import HALTED
from server.store import rollouts as store
from server.store.database import Database
from server.store.receivers import is_online
from server.store.tables import receivers, rollouts, targets


def enrol(
    db: Database, file: AlpFile, names: Sequence[str], utc: datetime, experimental: bool = False
) -> None:
    """Add receivers to the file's automatic rollout. A halted or cancelled rollout stays so."""
    with store.editing(db) as connection:
        same = select(rollouts).where(rollouts.c.automatic, rollouts.c.digest == file.sha256)
        row = connection.execute(same).first()
        if row and row.state not in ("running", "done"):
            return
        plan = store.Plan(file, automatic=True, experimental=experimental)
        number = row.id if row else store.create(connection, plan, utc)
        manual = select(rollouts.c.id).where(rollouts.c.state == "running", ~rollouts.c.automatic)
        unfinished = targets.c.state.in_(["waiting", "running"])
        pending = targets.c.rollout.in_(manual) & unfinished
        settled = (targets.c.rollout == number) & (unfinished | (targets.c.state == "failed"))
        listed = select(targets.c.receiver).where(targets.c.receiver.in_(names))
        taken = set(connection.scalars(listed.where(settled | pending)))
        if new := [name for name in names if name not in taken]:
            earlier = (targets.c.rollout == number) & targets.c.receiver.in_(new)
            connection.execute(targets.delete().where(earlier))
            store.add_targets(connection, number, new)
            store.set_state(connection, number, "running")


def troubles(db: Database, now_s: float) -> list[str]:
    """Warnings for an operator who is not watching the rollouts."""
    with db.read() as connection:
        newest = select(rollouts).where(rollouts.c.automatic).order_by(rollouts.c.id.desc())
        automatic = connection.execute(newest.limit(1)).first()
        online = is_online(connection)
        stopped = select(func.count(), func.min(receivers.c.id))
        count, name = connection.execute(stopped.where(receivers.c.flash == HALTED, ~online)).one()
    found = []
    if automatic and automatic.state == "halted" and automatic.file_ends > now_s:
        what = "Firstfix halted" if automatic.made else "Too many receivers failed in"
        found.append(
            f"{what} automatic rollout {automatic.id}, so no flash is kept fresh until the next "
            f"AlmanacPlus file.{f' Why: {automatic.reason}.' if automatic.reason else ''}"
        )
    if count:
        found.append(
            f"{name}{f' and {count - 1} more' * (count > 1)} went offline during a download, and "
            "may not navigate until the link is back."
        )
    return found
