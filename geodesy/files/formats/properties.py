"""What a GeoJSON feature says beside its geometry. It is checked, and never changed."""

import re

import msgspec

from geodesy.errors import quoted
from geodesy.files.claims import POSITION_TEXT, Claims, names_a_position, names_a_system, note_left
from geodesy.files.formats.shapes import Members
from geodesy.files.job import Job

_MEMBER = re.compile(r'"([^"\\]{1,40})"\s*:\s*(?:"([^"]*)|(\d{4,5})(?![\d.])|[-\d[])')
_MAX_BYTES = 4096
_MAX_KEYS = 1000


class Properties:
    def __init__(self, job: Job, claims: Claims) -> None:
        self._job, self._claims = job, claims
        # Whether each key that has been seen names a datum.
        self._keys: dict[str, bool] = {}

    def check(self, members: Members, line: str) -> None:
        """Members that were not opened are still raw: the properties, and foreign members."""
        raw = b" ".join(
            b'"%s":%s' % (key.encode(errors="replace"), bytes(value)[:_MAX_BYTES])
            for key, value in members.items()
            if isinstance(value, msgspec.Raw)
        )
        for key, text, code in _MEMBER.findall(raw.decode(errors="replace")):
            is_new = key not in self._keys and len(self._keys) < _MAX_KEYS
            if is_new:
                self._keys[key] = names_a_system(key, [text] if text else [])
            is_second = is_new and (names_a_position(key) or (key in "yY" and self._has_x()))
            if is_second or (len(text) > 8 and POSITION_TEXT.search(text)):
                note_left(self._job, f"The property {quoted(key)}", line)
            is_code = "datum" not in key.lower()
            place = f"The property {quoted(key)}"
            if self._keys.get(key) and self._claims.check(text or code, place, is_code):
                self._job.note("name_outdated", f"The property {quoted(key)} has the old datum.")

    def _has_x(self) -> bool:
        return "x" in self._keys or "X" in self._keys
