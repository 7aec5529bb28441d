"""The receivers that orbits are learnt from, and what each has reported."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.execute("INSERT INTO revisions (topic, number) VALUES ('harvest', 0), ('removals', 0)")
    op.create_table(
        "harvesters",
        sa.Column("id", sa.String(64), primary_key=True),
        sa.Column("format", sa.Integer, nullable=False),
        sa.Column("heard", sa.BigInteger),
        sa.Column("spent", sa.JSON, nullable=False),
        sa.Column("streaming", sa.Boolean, nullable=False),
        sa.Column("suspected", sa.BigInteger),
        sa.Column("evidence", sa.JSON, nullable=False),
        sa.Column("barred", sa.Boolean, nullable=False),
    )
    op.create_table(
        "reports",
        sa.Column("key", sa.String(32), primary_key=True),
        sa.Column("receiver", sa.String(64), primary_key=True),
        sa.Column("format", sa.Integer, nullable=False),
        sa.Column("token", sa.String(64)),
        sa.Column("state", sa.String(16), nullable=False, index=True),
        sa.Column("heard", sa.BigInteger, nullable=False),
        sa.Column("gnss", sa.String(8), nullable=False),
        sa.Column("kind", sa.String(16), nullable=False),
        sa.Column("svid", sa.Integer, nullable=False),
        sa.Column("epoch", sa.BigInteger, nullable=False),
        sa.Column("sent", sa.BigInteger),
        sa.Column("raw", sa.JSON, nullable=False),
    )
