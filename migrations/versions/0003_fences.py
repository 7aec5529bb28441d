"""A fence for each receiver, in place of its link's time and its turn."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    postgresql = op.get_bind().dialect.name == "postgresql"
    if postgresql:
        # A running node locks a row of this table before any other. The opposite order deadlocks.
        op.execute("LOCK TABLE revisions IN EXCLUSIVE MODE")
    op.drop_column("receivers", "linked")
    op.drop_column("receivers", "turn")
    op.add_column("receivers", sa.Column("fence", sa.BigInteger))
    op.execute("UPDATE revisions SET topic = 'rollouts' WHERE topic = 'fleet'")
    if postgresql:
        op.execute("CREATE SEQUENCE fences")
        # Until its first use, a sequence shows its next number as if that had been issued.
        op.execute("SELECT nextval('fences')")
    else:
        op.execute("INSERT INTO revisions (topic, number) VALUES ('fences', 1)")
