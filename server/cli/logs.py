"""The log's two formats. Both blank out whatever looks like a secret."""

import json
import logging
import re
from datetime import UTC, datetime

# Firstfix itself logs no secrets, but a library may quote one in a message or a traceback.
_SECRETS = re.compile(
    r"(\b(?:token|pwd|password)=|\b(?:Bearer|Basic) )[^\s;&]+|(://[^\s:/@]*:)\S+(?=@)", re.I
)


def blanked(text: str) -> str:
    return _SECRETS.sub(lambda found: f"{found[1] or found[2]}***", text)


class TextFormat(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        return f"{time:%Y-%m-%dT%H:%M:%SZ} {record.levelname} {blanked(super().format(record))}"


class JsonFormat(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line = {
            "time": time.replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "message": blanked(record.getMessage()),
        }
        if record.exc_info:
            line["traceback"] = blanked(self.formatException(record.exc_info))
        return json.dumps(line)
