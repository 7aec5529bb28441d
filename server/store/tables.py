"""The schema. Every change to it needs a revision in `migrations/`."""

from datetime import UTC, datetime

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Float,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    TypeDecorator,
    false,
)


class Utc(TypeDecorator[datetime]):
    """Stored without a zone, since SQLite keeps none."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Prose(TypeDecorator[str]):
    """Text that may quote a file or its name. PostgreSQL takes no NUL, and UTF-8 no surrogate."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\0", "?").encode(errors="replace").decode()


metadata = MetaData()
_ID = BigInteger().with_variant(Integer, "sqlite")
_OPTIONAL_JSON = JSON(none_as_null=True)

# A counter for each kind of data that servers hold in memory. Raising one tells them to reload,
# and its row lock makes writers of that kind take turns. SQLite also counts its fences here.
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
    Column("id", _ID, primary_key=True),
    Column("key", String(32), nullable=False, unique=True),
    Column("gnss", String(8), nullable=False),
    Column("kind", String(16), nullable=False),
    Column("svid", Integer, nullable=False),
    Column("epoch", BigInteger, nullable=False),
    Column("sent", BigInteger),
    Column("raw", JSON, nullable=False),
    Column("withheld", Prose),
    Column("source", Prose, nullable=False),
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
    # The server that is running it now.
    Column("node", Integer),
)

feed_runs = Table(
    "feed_runs",
    metadata,
    Column("id", _ID, primary_key=True),
    Column("feed", String(64), nullable=False, index=True),
    Column("started", Utc, nullable=False),
    Column("duration_ms", Integer, nullable=False),
    Column("ok", Boolean, nullable=False),
    Column("new", Integer, nullable=False),
    Column("detail", Prose, nullable=False),
)

tokens = Table(
    "tokens",
    metadata,
    Column("name", String(64), primary_key=True),
    Column("digest", String(64), nullable=False, unique=True),
    Column("scope", String(16), nullable=False),
    Column("created", Utc, nullable=False),
    Column("receiver", String(64)),
)

alp_files = Table(
    "alp_files",
    metadata,
    Column("id", _ID, primary_key=True),
    Column("digest", String(64), nullable=False, unique=True),
    Column("file_id", Integer, nullable=False, unique=True),
    Column("days", Integer, nullable=False),
    Column("ends", BigInteger, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Column("source", Prose, nullable=False),
    Column("stored_at", Utc, nullable=False),
    # Why a file that was made here is no longer served.
    Column("withdrawn", Prose),
)

# The runs of the predictor. A row without an outlook is a run that `node` is at, or that failed.
forecasts = Table(
    "forecasts",
    metadata,
    Column("id", _ID, primary_key=True),
    Column("format", Integer, nullable=False),
    Column("made", BigInteger, nullable=False),
    Column("node", Integer),
    Column("failure", Prose),
    Column("notes", LargeBinary),
    Column("outlook", LargeBinary),
    Column("ano", LargeBinary),
    sqlite_autoincrement=True,
)

# `node` is the server that owns the receiver; see `ownership`. The receiver is online only if
# `online` is set and that node is alive; see `presence`.
receivers = Table(
    "receivers",
    metadata,
    Column("id", String(64), primary_key=True),
    Column("node", Integer, index=True),
    Column("online", Boolean, nullable=False),
    Column("fence", BigInteger),
    # The digest of the token that owns the id.
    Column("token", String(64)),
    Column("last_seen", Utc),
    Column("fix", Boolean),
    Column("generation", Integer),
    Column("ttff_s", Float),
    Column("position", _OPTIONAL_JSON),
    Column("fixed_position", _OPTIONAL_JSON),
    Column("details", _OPTIONAL_JSON),
    # A checksum of each ephemeris that it was last sent.
    Column("sent", LargeBinary),
    # The file that ALPSRV last served to the receiver, and the receiver's changes to that file.
    Column("alp_digest", String(64)),
    Column("overlay", LargeBinary),
    # The digest of the file in its flash, or how a download left it: "halted" or "partial".
    Column("flash", String(64)),
    Column("flash_ends", BigInteger),
    # How its last push ended, and its gravest problem. `details` has the rest of both.
    Column("delivery", String(16)),
    Column("problem", String(32)),
)

# What the harvest knows of a receiver. Times are seconds on the GPS scale.
harvesters = Table(
    "harvesters",
    metadata,
    Column("id", String(64), primary_key=True),
    Column("format", Integer, nullable=False),
    Column("heard", BigInteger),
    # The bytes that the harvest has cost it, by the hour.
    Column("spent", JSON, nullable=False),
    # Whether it was told to send subframes, and has not been told to stop.
    Column("streaming", Boolean, nullable=False),
    # When it last gave cause for suspicion, and the latest such causes.
    Column("suspected", BigInteger),
    Column("evidence", JSON, nullable=False),
    Column("barred", Boolean, nullable=False),
)

# The records that receivers have reported, as in `records`. `token` is a digest.
reports = Table(
    "reports",
    metadata,
    Column("key", String(32), primary_key=True),
    Column("receiver", String(64), primary_key=True),
    Column("format", Integer, nullable=False),
    Column("token", String(64)),
    Column("state", String(16), nullable=False, index=True),
    Column("heard", BigInteger, nullable=False),
    Column("gnss", String(8), nullable=False),
    Column("kind", String(16), nullable=False),
    Column("svid", Integer, nullable=False),
    Column("epoch", BigInteger, nullable=False),
    Column("sent", BigInteger),
    Column("raw", JSON, nullable=False),
)

commands = Table(
    "commands",
    metadata,
    Column("id", _ID, primary_key=True),
    Column("node", Integer, nullable=False, index=True),
    Column("receiver", String(64), nullable=False),
    Column("order", JSON, nullable=False),
    Column("created", Utc, nullable=False),
    Column("state", String(16), nullable=False),
    Column("detail", Prose),
    Column("data", LargeBinary),
    sqlite_autoincrement=True,
)

rollouts = Table(
    "rollouts",
    metadata,
    Column("id", _ID, primary_key=True),
    Column("digest", String(64), nullable=False),
    Column("file_ends", BigInteger, nullable=False),
    Column("file_bytes", Integer, nullable=False),
    Column("state", String(16), nullable=False, index=True),
    Column("concurrency", Integer, nullable=False),
    Column("max_failures", Integer),
    Column("force", Boolean, nullable=False),
    Column("automatic", Boolean, nullable=False),
    Column("created", Utc, nullable=False),
    # "alp" for a file in `alp_files`, or "ano" for one in `ano_files`.
    Column("format", String(8), nullable=False, server_default="alp"),
    # Whether Firstfix made the file, or any part of it.
    Column("made", Boolean, nullable=False, server_default=false()),
    # Why it halted.
    Column("reason", Prose),
    sqlite_autoincrement=True,
)

# The MGA-ANO that running rollouts write. In version 1, `data` is the UBX frames as they are sent.
ano_files = Table(
    "ano_files",
    metadata,
    Column("digest", String(64), primary_key=True),
    Column("version", Integer, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

# Each receiver of a rollout.
targets = Table(
    "targets",
    metadata,
    Column("rollout", BigInteger, primary_key=True),
    Column("receiver", String(64), primary_key=True),
    Column("state", String(16), nullable=False),
    Column("node", Integer),
    Column("bytes", Integer, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("cause", Prose),
    Index("targets_by_state", "rollout", "state"),
)
