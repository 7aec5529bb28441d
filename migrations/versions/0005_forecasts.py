"""The runs of the predictor, and the withdrawal of AlmanacPlus files that were made from them."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.execute("INSERT INTO revisions (topic, number) VALUES ('forecasts', 0)")
    op.add_column("alp_files", sa.Column("withdrawn", sa.Text))
    op.create_table(
        "forecasts",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("format", sa.Integer, nullable=False),
        sa.Column("made", sa.BigInteger, nullable=False),
        sa.Column("node", sa.Integer),
        sa.Column("failure", sa.Text),
        sa.Column("notes", sa.LargeBinary),
        sa.Column("outlook", sa.LargeBinary),
        sa.Column("ano", sa.LargeBinary),
        sqlite_autoincrement=True,
    )
