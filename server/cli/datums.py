"""`firstfix datums`: list, search, describe and export datums."""

import json
import struct
from dataclasses import asdict

import click

from geodesy import Datum, GeodesyError, Transform, cfg_dat, dtm_offsets, get_datum, search_datums
from geodesy.angles import wrapped
from geodesy.documents import describe_datum, describe_exports, describe_system, read_point
from geodesy.systems import get_system, search_systems
from server.cli import options
from server.cli.geodesy_text import accuracy, axes_of, reporting, with_flags
from server.errors import FirstfixError
from server.ubx.framing import Frame

_CFG_DAT = 0x0606
_MAX_SYSTEMS = 200


@click.command("datums")
@click.argument("words", nargs=-1, metavar="[DATUM | TEXT...]")
@click.option("--lat", metavar="DEG", help="With --lon: only datums in use here, or DTM's place.")
@click.option("--lon", metavar="DEG")
@click.option("--errata", is_flag=True, help="Only the rows that are wrong or in doubt, and why.")
@click.option("--corrected", is_flag=True, help="Put right the firmware's known errors.")
@click.option(
    "--export",
    type=click.Choice(["proj", "cfg-dat", "dtm"], case_sensitive=False),
    help="Print one datum as a PROJ pipeline to WGS 84, for a receiver, or as a DTM sentence.",
)
@options.as_json
def command(
    words: tuple[str, ...],
    lat: str | None,
    lon: str | None,
    errata: bool,
    corrected: bool,
    export: str | None,
    as_json: bool,
) -> None:
    """List, search or describe the receiver's 216 datums.

    A code, an index, an EPSG code or custom parameters give one datum in full. Other text is
    searched for, and if no datum fits, in the names of EPSG's systems and grids.

    \b
    Examples:
      firstfix datums tokyo
      firstfix datums new york long island
      firstfix datums --lat -33.9 --lon 18.4
      firstfix datums SCK --corrected --export cfg-dat
    """
    text, at = " ".join(words), (lat, lon) if lat and lon else None
    if (lat or lon) and not at:
        raise click.UsageError("--lat and --lon go together.")
    if export and not text:
        raise click.UsageError("--export needs a datum, such as CH95.")
    if export == "dtm" and not at:
        raise click.UsageError("DTM's offsets depend on the place. Add --lat and --lon.")
    with reporting():
        place = read_point(at) if at else None
        try:
            datum = get_datum(text, corrected=corrected)
        except GeodesyError:
            if export or "=" in text:
                raise
            if not search_datums(text):
                _print_systems(text, as_json)
                return
            found = search_datums(text, at=(place[0], place[1]) if place else None)
            _print_list([get_datum(d, corrected=corrected) for d in found], errata, as_json)
            return
        if export:
            _print_export(datum, export, place or [], as_json)
        elif as_json:
            click.echo(json.dumps(describe_exports(datum, place), indent=2))
        else:
            _print_datum(datum, place)


def _print_list(datums: list[Datum], errata: bool, as_json: bool) -> None:
    from server.cli.tables import print_table

    datums = [datum for datum in datums if datum.erratum or not errata]
    if as_json:
        click.echo(json.dumps({"datums": list(map(describe_datum, datums))}, indent=2))
    elif not datums:
        raise FirstfixError("No datum fits all of that. Leave out a word or an option.")
    elif errata:
        rows = [(d.index, d.code, _verdict(d), d.erratum) for d in datums]
        print_table(("Index", "Code", "Erratum", "Cause"), rows)
    else:
        print_table(
            ("Index", "Code", "Accuracy", "Erratum", "Name"),
            [(d.index, d.code, accuracy(d.accuracy_m), _verdict(d), d.name) for d in datums],
        )


def _print_systems(text: str, as_json: bool) -> None:
    """For what the receiver lacks: the one system that `text` names, or those that it may mean."""
    from server.cli.tables import print_table

    try:
        system = get_system(text)
    except GeodesyError:
        if not (found := search_systems(text, _MAX_SYSTEMS)):
            raise
        if as_json:
            listing = [{"code": code, "name": name} for code, name in found]
            click.echo(json.dumps({"datums": [], "systems": listing}, indent=2))
        else:
            print_table(("Code", "Name"), found)
        return
    rows, described = [row.code for row in system.rows], describe_system(system)
    if as_json:
        click.echo(json.dumps(described | {"rows": rows}, indent=2))
        return
    click.echo(f"{'Name':<10} {system.title}\n{'Axes':<10} {axes_of(described)}")
    click.echo(f"{'Rows':<10} {', '.join(rows) or 'none: it is converted by PROJ'}")


def _verdict(datum: Datum) -> str:
    return datum.erratum.kind if datum.erratum else ""


def _numbers(*values: float) -> str:
    return ", ".join(f"{value:.15g}" for value in values)


def _print_datum(datum: Datum, place: list[float] | None) -> None:
    shape, turns = datum.ellipsoid, any(datum.rotation_arcsec)
    facts = {
        "Name": datum.name,
        "Code": datum.index is not None and f"{datum.code}, index {datum.index}",
        "Registry": ", ".join(filter(None, (datum.crs, datum.transformation))),
        "Ellipsoid": (
            f"{shape.name}, a {_numbers(shape.a_m)} m, 1/f {_numbers(shape.inverse_flattening)}"
        ),
        "Shift": f"{_numbers(*datum.shift_m)} m to WGS 84",
        "Rotation": turns and f"{_numbers(*datum.rotation_arcsec)} arc-seconds, {datum.convention}",
        "Scale": datum.scale_ppm and f"{_numbers(datum.scale_ppm)} ppm",
        "Accuracy": accuracy(datum.accuracy_m),
        "Area": datum.area,
        "Erratum": datum.erratum and f"{_verdict(datum)}: {datum.erratum}",
    }
    if place:
        within = datum.area.contains(place[0], wrapped(place[1]))
        facts["Place"] = f"{'within' if within else 'outside'} the area"
        facts["DTM"] = dtm_offsets(datum, *place).sentence
    click.echo("\n".join(f"{label:<10} {fact}" for label, fact in facts.items() if fact))


def _print_export(datum: Datum, export: str, place: list[float], as_json: bool) -> None:
    document: dict[str, object]
    if export == "proj":
        text = Transform(datum, "WGS84").pipeline
        document = {"proj": text}
    elif export == "dtm":
        offsets = dtm_offsets(datum, *place)
        text, document = offsets.sentence, asdict(offsets)
    else:
        fields = cfg_dat(datum)
        frame = Frame(_CFG_DAT, struct.pack("<2d7f", *fields.values())).encode().hex()
        lines = [f"{name:<6}{_numbers(value)}" for name, value in fields.items()]
        text, document = "\n".join([*lines, f"frame {frame}"]), {**fields, "frame": frame}
    click.echo(json.dumps(document, indent=2) if as_json else text)
    for caveat in Transform(datum, "WGS84").warnings:
        click.echo(f"Warning: {with_flags(caveat)}", err=True)
