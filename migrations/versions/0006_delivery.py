"""How each receiver's last push ended, and its gravest problem."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("receivers", sa.Column("delivery", sa.String(16)))
    op.add_column("receivers", sa.Column("problem", sa.String(32)))
