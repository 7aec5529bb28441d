"""The schema. Every change to it needs a revision in `migrations/`."""

from datetime import UTC, datetime

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Index,
    Integer,
    MetaData,
    String,
    Table,
    Text,
    TypeDecorator,
)


class Utc(TypeDecorator[datetime]):
    """Stored without a zone, since SQLite keeps none."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


metadata = MetaData()

# A counter for each kind of data that servers hold in memory. Raising one tells them to reload,
# and its row lock makes writers of that kind take turns.
revisions = Table(
    "revisions",
    metadata,
    Column("topic", String(32), primary_key=True),
    Column("number", BigInteger, nullable=False),
)

# Facts about the database itself.
marks = Table("marks", metadata, Column("name", String(32), primary_key=True))

# Broadcast data of any kind and constellation. Times are seconds on the GPS scale, and `raw`
# holds the broadcast integers by name.
records = Table(
    "records",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("key", String(32), nullable=False, unique=True),
    Column("gnss", String(8), nullable=False),
    Column("kind", String(16), nullable=False),
    Column("svid", Integer, nullable=False),
    Column("epoch", BigInteger, nullable=False),
    Column("sent", BigInteger),
    Column("raw", JSON, nullable=False),
    Column("withheld", Text),
    Column("source", Text, nullable=False),
    Column("stored_at", Utc, nullable=False),
    Index("records_by_epoch", "epoch"),
)

feeds = Table(
    "feeds",
    metadata,
    Column("name", String(64), primary_key=True),
    Column("last_start", Utc, nullable=False),
    Column("next_run", Utc, nullable=False),
    Column("failures", Integer, nullable=False),
    # By a hash of each URL, which may hold a password: what was last fetched from it.
    Column("versions", JSON, nullable=False),
)

feed_runs = Table(
    "feed_runs",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("feed", String(64), nullable=False, index=True),
    Column("started", Utc, nullable=False),
    Column("duration_ms", Integer, nullable=False),
    Column("ok", Boolean, nullable=False),
    Column("new", Integer, nullable=False),
    Column("detail", Text, nullable=False),
)

tokens = Table(
    "tokens",
    metadata,
    Column("name", String(64), primary_key=True),
    Column("digest", String(64), nullable=False, unique=True),
    Column("scope", String(16), nullable=False),
    Column("created", Utc, nullable=False),
)
