"""Rollouts of MGA-ANO and of made files, and the reason for a halt."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column(
        "rollouts", sa.Column("format", sa.String(8), nullable=False, server_default="alp")
    )
    op.add_column(
        "rollouts", sa.Column("made", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.add_column("rollouts", sa.Column("reason", sa.Text))
    op.create_table(
        "ano_files",
        sa.Column("digest", sa.String(64), primary_key=True),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
