"""AlmanacPlus files, receivers, commands and rollouts."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_ID = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    op.execute(
        "INSERT INTO revisions (topic, number) VALUES ('alp', 0), ('fleet', 0), ('feeds', 0)"
    )
    op.add_column("feeds", sa.Column("node", sa.Integer))
    op.add_column("tokens", sa.Column("receiver", sa.String(64)))
    op.create_table(
        "alp_files",
        sa.Column("id", _ID, primary_key=True),
        sa.Column("digest", sa.String(64), nullable=False, unique=True),
        sa.Column("file_id", sa.Integer, nullable=False, unique=True),
        sa.Column("days", sa.Integer, nullable=False),
        sa.Column("ends", sa.BigInteger, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("stored_at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "receivers",
        sa.Column("id", sa.String(64), primary_key=True),
        sa.Column("node", sa.Integer, index=True),
        sa.Column("online", sa.Boolean, nullable=False),
        sa.Column("linked", sa.DateTime),
        sa.Column("turn", sa.BigInteger),
        sa.Column("token", sa.String(64)),
        sa.Column("last_seen", sa.DateTime),
        sa.Column("fix", sa.Boolean),
        sa.Column("generation", sa.Integer),
        sa.Column("ttff_s", sa.Float),
        sa.Column("position", sa.JSON),
        sa.Column("fixed_position", sa.JSON),
        sa.Column("details", sa.JSON),
        sa.Column("sent", sa.LargeBinary),
        sa.Column("alp_digest", sa.String(64)),
        sa.Column("overlay", sa.LargeBinary),
        sa.Column("flash", sa.String(64)),
        sa.Column("flash_ends", sa.BigInteger),
    )
    op.create_table(
        "commands",
        sa.Column("id", _ID, primary_key=True),
        sa.Column("node", sa.Integer, nullable=False, index=True),
        sa.Column("receiver", sa.String(64), nullable=False),
        sa.Column("order", sa.JSON, nullable=False),
        sa.Column("created", sa.DateTime, nullable=False),
        sa.Column("state", sa.String(16), nullable=False),
        sa.Column("detail", sa.Text),
        sa.Column("data", sa.LargeBinary),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "rollouts",
        sa.Column("id", _ID, primary_key=True),
        sa.Column("digest", sa.String(64), nullable=False),
        sa.Column("file_ends", sa.BigInteger, nullable=False),
        sa.Column("file_bytes", sa.Integer, nullable=False),
        sa.Column("state", sa.String(16), nullable=False, index=True),
        sa.Column("concurrency", sa.Integer, nullable=False),
        sa.Column("max_failures", sa.Integer),
        sa.Column("force", sa.Boolean, nullable=False),
        sa.Column("automatic", sa.Boolean, nullable=False),
        sa.Column("created", sa.DateTime, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "targets",
        sa.Column("rollout", sa.BigInteger, primary_key=True),
        sa.Column("receiver", sa.String(64), primary_key=True),
        sa.Column("state", sa.String(16), nullable=False),
        sa.Column("node", sa.Integer),
        sa.Column("bytes", sa.Integer, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("cause", sa.Text),
    )
    op.create_index("targets_by_state", "targets", ["rollout", "state"])
