"""Points of a log or a map, written as a table."""

import csv
import io
from collections.abc import Sequence

import numpy as np

from geodesy.angles import METRE_DECIMALS
from geodesy.files.job import Job, Points
from geodesy.files.table.fields import Dialect
from geodesy.files.table.rows import plain_field
from geodesy.result import TEXT_AXES


class Listing:
    """`names` are those of the columns before the coordinates."""

    def __init__(
        self, job: Job, delimiter: str, names: Sequence[str], height_decimals: int = METRE_DECIMALS
    ) -> None:
        self._job, self._delimiter, self._decimals = job, delimiter, height_decimals
        self._opening = f"{delimiter.join([*names, *job.transform.to_axes])}\n".encode()

    def rows(self, cells: list[list[str]], points: Points, has_height: list[bool]) -> bytes:
        """The first rows come with the header."""
        dialect, columns = Dialect(self._delimiter.encode()), [list(map(self._line, cells))]
        for axis, values in zip(self._job.transform.to_axes, points, strict=True):
            typed = values if axis in TEXT_AXES else np.asarray(values, np.float64)
            if axis == "height":
                heights = zip(dialect.fixed(typed, self._decimals), has_height, strict=True)
                columns.append([cell * is_known for cell, is_known in heights])
            else:
                columns.append(plain_field(self._job, axis, 0).write(typed, {}, dialect)[0])
        opening, self._opening = self._opening, b""
        rows = map(dialect.delimiter.join, zip(*columns, strict=True))
        return opening + b"\n".join([*rows, b""])

    def _line(self, cells: list[str]) -> bytes:
        # A spreadsheet would run a name that starts like a formula.
        safe = ("'" * cell.startswith(tuple("=+-@\t\r")) + cell for cell in cells)
        csv.writer(line := io.StringIO(), delimiter=self._delimiter).writerow(safe)
        return line.getvalue().removesuffix("\r\n").encode()
