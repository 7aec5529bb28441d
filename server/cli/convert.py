"""`firstfix convert`: a point or a file from one datum to another."""

import json
import re
from pathlib import Path
from typing import Any

import click

from geodesy import Transform, format_angle
from geodesy.angles import METRE_DECIMALS
from geodesy.documents import check_forms, describe_result, read_point
from server.cli import options
from server.cli.geodesy_text import accuracy, reporting, with_flags

_FILE = click.Path(path_type=Path)
_LETTERED = re.compile(r"(\d[^A-Z]*[NS])[ ,;]+(\d[^A-Z]*[EW])(?:[ ,;]+(\S+))?")
_FOR_FILES = "output", "columns", "encoding", "skip_bad"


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
@click.option("--from", "source", required=True, metavar="DATUM", help="The datum they are in.")
@click.option("--to", "target", required=True, metavar="DATUM", help="The datum you want.")
@click.argument("point", nargs=-1, metavar="[LAT LON [HEIGHT]]")
@click.option("-i", "--input", "path", type=_FILE, metavar="FILE", help="A file, or - for a pipe.")
@click.option("-o", "--output", type=_FILE, metavar="FILE", help="The default is standard output.")
@click.option("--corrected", is_flag=True, help="Put right the firmware's known errors.")
@click.option("--dms", is_flag=True, help="Write degrees, minutes and seconds.")
@click.option("--ddmm", is_flag=True, help="Read angles as NMEA's ddmm.mmmm.")
@click.option("--from-ecef", is_flag=True, help="Read X, Y and Z in metres.")
@click.option("--to-ecef", is_flag=True, help="Write X, Y and Z in metres.")
@click.option("--columns", metavar="LAT,LON[,HEIGHT]", help="A table's columns: names or numbers.")
@click.option("--encoding", metavar="NAME", help="Read this code page, and write UTF-8.")
@click.option("--skip-bad", is_flag=True, help="Leave out bad rows instead of stopping.")
@options.as_json
def command(
    source: str,
    target: str,
    point: tuple[str, ...],
    path: Path | None,
    corrected: bool,
    from_ecef: bool,
    to_ecef: bool,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Convert a point or a file between datums.

    DATUM is a code, index or EPSG code from `firstfix datums`, or parameters such as
    "ellipsoid=Airy 1830,dx=375,dy=-111,dz=431". Heights are ellipsoidal, in metres. A file is CSV,
    TSV, GeoJSON or an NMEA log. Accuracy and warnings go to standard error.

    \b
    Examples:
      firstfix convert --from WGS84 --to CH95 47.285 8.565 500
      firstfix convert --from NAS-C --to WGS84 --dms "39 13 26.7 N" -98.5418
      firstfix convert --from OGB-M --to WGS84 -i survey.csv -o survey-wgs84.csv
    """
    if point and path:
        raise click.UsageError("Give a point or -i FILE, not both.")
    with reporting():
        transform = Transform(
            source, target, corrected=corrected, from_ecef=from_ecef, to_ecef=to_ecef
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

    convert_path(transform, path, **chosen)


def _coordinates(words: list[str]) -> list[str]:
    """One to an argument, or as pasted from a map where their ends are beyond doubt."""
    whole = " ".join(words).strip().removeprefix("(").removesuffix(")")
    if lettered := _LETTERED.fullmatch(whole):
        return [value for value in lettered.groups() if value]
    if len(words) > 1:
        return [word.rstrip(",;") for word in words]
    # Only the last part of an angle has a fraction, so a space after one ends it.
    if re.fullmatch(r"[-+]?\d+\.\d+\s+[-+]?\d+\.\d+(?:\s+[-+]?[\d.]+)?", whole):
        return whole.split()
    # A comma between digits is a decimal mark unless there are points.
    return re.split(r"[,;] *" if "." in whole else r"; *|, +", whole.rstrip(",;"))


def _convert_point(
    transform: Transform, typed: tuple[str, ...], ddmm: bool, dms: bool, as_json: bool
) -> None:
    values = _coordinates([re.sub("^\u2212", "-", text) for text in typed])
    if len(values) not in ((3,) if transform.from_ecef else (2, 3)):
        form = "X Y Z" if transform.from_ecef else "LAT LON or LAT LON HEIGHT"
        raise click.UsageError(
            f"A point is {form}. Put an angle that has spaces in quotes, and -i before a file."
        )
    with reporting():
        result = transform(*read_point(values, transform.from_ecef, ddmm))
    if as_json:
        click.echo(json.dumps(describe_result(result, dms), indent=2))
        return
    texts = [f"{value:z.{METRE_DECIMALS}f}" for value in result.coordinates]
    if not transform.to_ecef:
        texts[0] = format_angle(result.lat_deg, "lat", dms=dms)
        texts[1] = format_angle(result.lon_deg, "lon", dms=dms)
    click.echo(" ".join(texts))
    click.echo(f"Accuracy: {accuracy(result.accuracy_m)}", err=True)
    for caveat in result.warnings:
        click.echo(f"Warning: {with_flags(caveat)}", err=True)
