"""`firstfix convert`: a point or a file from one datum to another."""

import json
import re
from pathlib import Path
from typing import Any

import click

from geodesy import Transform
from geodesy.angles import lettered_point
from geodesy.documents import check_forms, decimals_of, describe_point, describe_result, read_in
from geodesy.result import ECEF, GEODETIC
from server.cli import options
from server.cli.geodesy_text import accuracy, reporting, tell_grids, with_flags

_FILE = click.Path(path_type=Path)
_MGRS = re.compile(
    r"(\d{0,2} ?[A-Z] ?[A-Z]{2}(?:"
    + "".join(rf" ?\d{{{count}}} \d{{{count}}}|" for count in range(5, 0, -1))
    + r"(?:\d\d)+| \d{10}))(?:[ ,;]+([-+]?[\d.,]+))?",
    re.IGNORECASE,
)
_ZONE = re.compile(r"(\d{0,2} ?[A-Z]+)[ ,;]+", re.IGNORECASE)
_NUMBER, _HEIGHT = r"-?\d+(?:\.\d+)?", r"(?:[ ,;]+(?P<height>[-+]?[\d.]+m?))?"
# As in "630084mE 4833438mN" and "E 630084, N 4833438".
_LABELLED = (
    rf"(?P<first>{_NUMBER} ?m?) ?(?P<a>[EN])[ ,;]+(?P<second>{_NUMBER} ?m?) ?(?P<b>[EN]){_HEIGHT}",
    rf"(?P<a>[EN])[ :=]*(?P<first>{_NUMBER})[ ,;]+(?P<b>[EN])[ :=]*(?P<second>{_NUMBER}){_HEIGHT}",
)
_FOR_FILES = "output", "columns", "angles", "encoding", "skip_bad", "trust_from"


class _TakesNegativeNumbers(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """A typographic minus means the same to us, and is not an option to click."""
        valued = {o for p in self.params if not getattr(p, "is_flag", False) for o in p.opts}
        disguised = [
            arg if before in valued and before[0] == "-" else re.sub(r"^-(?=[\d.,])", "\u2212", arg)
            for before, arg in zip(["", *args], args, strict=False)
        ]
        return super().parse_args(ctx, disguised)


@click.command("convert", cls=_TakesNegativeNumbers)
@click.option("--from", "source", required=True, metavar="SYSTEM", help="What they are in.")
@click.option("--to", "target", required=True, metavar="SYSTEM", help="What you want.")
@click.argument("point", nargs=-1, metavar="[POINT]")
@click.option("-i", "--input", "path", type=_FILE, metavar="FILE", help="A file, or - for a pipe.")
@click.option("-o", "--output", type=_FILE, metavar="FILE", help="The default is standard output.")
@click.option("--corrected", is_flag=True, help="Put right the firmware's known errors.")
@click.option("--best", is_flag=True, help="Use PROJ's most accurate method, not the receiver's.")
@click.option("--dms", is_flag=True, help="Write degrees, minutes and seconds.")
@click.option("--ddmm", is_flag=True, help="Read angles as NMEA's ddmm.mmmm.")
@click.option("--from-ecef", is_flag=True, help="Read X, Y and Z in metres.")
@click.option("--to-ecef", is_flag=True, help="Write X, Y and Z in metres.")
@click.option("--columns", metavar="LAT,LON[,HEIGHT]", help="A table's columns: names or numbers.")
@click.option("--angles", metavar="FORM", help="A table's packing, such as ddmmss or dd.mmss.")
@click.option("--trust-from", is_flag=True, help="Go by --from where the file names another datum.")
@click.option("--encoding", metavar="NAME", help="Read this code page, and write UTF-8.")
@click.option("--skip-bad", is_flag=True, help="Leave out bad rows instead of stopping.")
@options.baud
@options.as_json
def command(
    source: str,
    target: str,
    point: tuple[str, ...],
    path: Path | None,
    corrected: bool,
    best: bool,
    from_ecef: bool,
    to_ecef: bool,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Convert a point or a file between datums and map grids.

    SYSTEM is a name such as OSGB36, a code from `firstfix datums`, an EPSG code, UTM, UTM:32N,
    MGRS, or parameters such as "ellipsoid=Airy 1830,dx=375,dy=-111,dz=431". Heights are
    ellipsoidal, in metres. For heights above sea level, add a geoid, as in WGS84+EGM96.

    POINT is LAT LON, or on a grid EASTING NORTHING, and then a height if you have one. For UTM
    without a zone, the zone comes first. A file is CSV, TSV, xlsx, GeoJSON, GPX, KML, KMZ or an
    NMEA log. The accuracy, the method and warnings go to standard error.

    \b
    Examples:
      firstfix convert --from WGS84 --to CH95 47.285 8.565 500
      firstfix convert --from NAS-C --to WGS84 --dms "39 13 26.7 N" -98.5418
      firstfix convert --from EPSG:27700 --to MGRS --best 451010 289386
      firstfix convert --from OGB-M --to WGS84 -i survey.csv -o survey-wgs84.csv
    """
    if point and path:
        raise click.UsageError("Give a point or -i FILE, not both.")
    with reporting():
        transform = Transform(
            source, target, corrected=corrected, from_ecef=from_ecef, to_ecef=to_ecef, best=best
        )
        check_forms(transform, chosen["ddmm"], chosen["dms"])
    if point:
        for name in filter(chosen.get, _FOR_FILES):
            raise click.UsageError(with_flags(f"`{name}` is for a file: it goes with -i."))
        _convert_point(transform, point, chosen["ddmm"], chosen["dms"], as_json)
        return
    if as_json:
        raise click.UsageError("--json is for one point. A file keeps its own format.")
    from server.cli.convert_file import convert_path

    tell_grids(transform)
    convert_path(transform, path, **chosen)


def _coordinates(words: list[str]) -> list[str]:
    """One to an argument, or as pasted from a map where their ends are beyond doubt."""
    whole = " ".join(words).strip().removeprefix("(").removesuffix(")")
    is_apart = len(words) in (2, 3) and all(re.match(r"[NSEW] ?\d", word) for word in words[:2])
    with reporting():
        if not is_apart and (lettered := lettered_point(whole)):
            return lettered
    if len(words) > 1:
        return [word.rstrip(",;") for word in words]
    # Only the last part of an angle has a fraction, so a space after one ends it.
    if re.fullmatch(r"[-+]?\d+\.\d+\s+[-+]?\d+\.\d+(?:\s+[-+]?[\d.]+)?", whole):
        return whole.split()
    # A comma between digits is a decimal mark unless there are points.
    return re.split(r"[,;] *" if "." in whole else r"; *|, +", whole.rstrip(",;"))


def _on_a_grid(words: list[str], axes: tuple[str, ...]) -> list[str]:
    """As `_coordinates`. Spaces within one argument part its numbers only if it is the only one."""
    whole = " ".join(words).strip()
    if "mgrs" in axes:
        # Digits come in one group or in two of one length, so a number beyond those is a height.
        found = _MGRS.fullmatch(whole)
        return [value for value in found.groups() if value] if found else [whole]
    zone = []
    if "zone" in axes and (found := _ZONE.match(whole)):
        count = len(found[0].split())
        zone, words = [found[1]], words[count:] if len(words) > count else [whole[found.end() :]]
    for pattern in _LABELLED:
        if found := re.fullmatch(pattern, " ".join(words)):
            if (found["a"], found["b"]) != ("E", "N"):
                raise click.UsageError("Give the easting first, and then the northing.")
            return [*zone, *filter(None, found.group("first", "second", "height"))]
    if len(words) == 1 and re.fullmatch(r"[-+\d.\s]+", words[0]):
        # "451 010" could be one number, and "451 010 289 386" two.
        return zone + ([] if re.search(r"^\S{1,3} \d{3}\b", words[0].strip()) else words[0].split())
    if len(words) == 1 and re.fullmatch(r"-?\d{4,},-?\d{4,}", words[0]):
        return zone + words[0].split(",")
    return zone + _coordinates(words)


def _convert_point(
    transform: Transform, typed: tuple[str, ...], ddmm: bool, dms: bool, as_json: bool
) -> None:
    words, axes = [re.sub("^\u2212", "-", text) for text in typed], transform.from_axes
    values = _coordinates(words) if axes in (GEODETIC, ECEF) else _on_a_grid(words, axes)
    if not len(axes) - ("height" in axes) <= len(values) <= len(axes):
        whole = " ".join(axes).upper()
        form = whole if transform.from_ecef else f"{whole.removesuffix(' HEIGHT')} or {whole}"
        kind = "an angle" if axes == GEODETIC else "a value"
        raise click.UsageError(
            f"A point is {form}. Put {kind} that has spaces in quotes, and -i before a file."
        )
    with reporting():
        result = transform(*read_in(transform.from_system, values, ddmm))
    point = describe_point(result.coordinates, result.axes, dms)
    if as_json:
        click.echo(json.dumps(point | describe_result(transform, result), indent=2))
        return
    texts = (v if isinstance(v, str) else f"{v:.{decimals_of(axis)}f}" for axis, v in point.items())
    click.echo(" ".join(texts))
    tell_grids(transform)
    click.echo(f"Accuracy: {accuracy(result.accuracy_m)}", err=True)
    click.echo(f"Method: {with_flags(result.method)}", err=True)
    for caveat in result.warnings:
        click.echo(f"Warning: {with_flags(caveat)}", err=True)
