"""What a table's header and first rows say about each coordinate: its parts, sign and unit."""

import re

from geodesy.angles import LETTERS, Axis
from geodesy.errors import GeodesyError, listed, quoted
from geodesy.files import names
from geodesy.files.job import Job
from geodesy.files.table import notation
from geodesy.files.table.fields import Angle, Field, Length
from geodesy.files.table.header import PARTS, Header, is_part
from geodesy.result import GEODETIC, TEXT_AXES

_ANGLES: tuple[Axis, Axis] = "lat", "lon"
_SIDE_NAMES = {"lat": "ns|northsouth", "lon": "ew|eastwest"}
# The words of other languages are not read, and must not be overlooked either.
_SIDE_WORDS = {
    "lat": r"[ns]\.?|north|south|[ns]\W?[ew]|nord|norte|s[uü]d|sur",
    "lon": r"[ewo]\.?|east|west|[ns]\W?[ew]|ost|o?este|ouest",
}
_SIDE_NOUN = "(?:hemisphere|hemi|hem|direction|dir|ref|indicator)"
# What programs call a column that has no name.
_UNNAMED = r"(?:unnamed|column|col|field|var|[fvx])?\d*"
_COMPASS = re.compile("wind|head|course|bear|aspect|fac|orient|expos|street|side|bound|travel")
_LENGTH = r"((?:us )?(?:survey )?(?:feet|foot|ft)|ftus|met(?:re|er)s?)\b(?!/| per)"
_ANGULAR = r"\b(?:coord\w*|lat|latitudes?|lon|longitudes?|positions?)\b.{0,30}"
# What a title or a comment can say of the numbers below it.
_REMARKS = {
    "height": rf"\b(?:heights?|elev\w*|alt\w*|units?|values)\b.{{0,20}}?\b(?!met){_LENGTH}",
    "grid": rf"^\W*(?:(?:all|grid|map|linear|horizontal|coordinate) )*(?:units?|coordinates|values)"
    rf"\W+(?:are )?(?:in )?{_LENGTH}",
    "packing": r"\b(d+\.?mmss|d+mm\.m+)\b",
    "unit": rf"{_ANGULAR}\bin (radians|gons?|grads)\b",
    "sign": rf"(?:^\W*|{_ANGULAR})"
    r"\b((?:west|south)\w*\W+(?:is |as )?positive|positive\W+(?:to the )?(?:west|south))",
}


def remarks_in(titles: list[str]) -> list[tuple[str, str]]:
    """Each is a key of `_REMARKS`, and the words that were found."""
    return [
        (kind, found[1])
        for title in titles
        for kind, pattern in _REMARKS.items()
        if (found := re.search(pattern, title[:500].lower()))
    ]


def _remark(header: Header, job: Job, kind: str, subject: str) -> str:
    said = next((words for key, words in remarks_in(header.titles) if key == kind), "")
    if said:
        job.note("unit_assumed", f"As the title says, {subject} in {said}.", kind)
    return said


def fields_of(header: Header, job: Job) -> list[Field]:
    """One for each of the header's columns."""
    fields: list[Field] = [*_angles(header, job)] if header.axes == GEODETIC else []
    for axis, column in list(zip(header.axes, header.columns, strict=False))[len(fields) :]:
        if axis in TEXT_AXES:
            fields.append(_zone(header, column) if axis == "zone" else Field(axis, column))
        else:
            fields.append(_length(header, job, axis, column))
    if len(fields) < len(header.axes):
        cause = "There is no height column"
        for column in names.columns_of(header.names or [], "height", above_sea=True)[:1]:
            cause = f"The heights in {header.label(column)} were left alone"
        job.note("no_height", f"{cause}, so each point is taken at height 0.")
    return fields


def _others(header: Header, pattern: str = ".*") -> list[int]:
    """The columns of such a name that hold no coordinate."""
    return [
        column
        for column in range(header.width)
        if column not in header.columns
        and re.fullmatch(pattern, "".join(names.words(header.name(column))))
    ]


def _holds(header: Header, column: int, pattern: str) -> bool:
    """Most values decide, so that one bad row does not change how the others are read."""
    values = header.values(column)
    return 2 * sum(bool(re.fullmatch(pattern, v, re.IGNORECASE)) for v in values) > len(values)


def _angles(header: Header, job: Job) -> list[Angle]:
    options, found = job.options, []
    if options.angles not in (None, "degrees", *notation.PACKINGS):
        raise GeodesyError(f"`angles` is {listed(('degrees', *notation.PACKINGS))}.", "angles")
    if options.angles and options.ddmm:
        raise GeodesyError("Give `angles` or `ddmm`, not both.", "angles")
    parts = _parts(header, job)
    sides, said = _sides(header, job, parts), _notation(header)
    if not sides and (sign := dict(remarks_in(header.titles)).get("sign")):
        advice = "Remove that line, and give the numbers their usual signs or a name such as lon_w."
        raise GeodesyError(f"A title or comment says {quoted(sign)}, which is not read. {advice}")
    for axis, column in zip(_ANGLES, header.columns, strict=False):
        name = f"{header.name(column)} {said}"
        is_told = options.angles or options.ddmm or parts[axis]
        if not (is_told or names.packing(name) or names.angle_unit_deg(name)):
            name += " ".join(_remark(header, job, k, "the angles are") for k in ("packing", "unit"))
        packing = options.angles if is_told else _packing(header, name)
        has_unit = not is_told and job.transform.from_system.form.is_degrees
        angle = Angle(
            axis,
            column,
            side=sides.get(axis),
            parts=parts[axis],
            letter="" if axis in sides else _letter(header, job, axis, column),
            packing=(packing or "").replace("degrees", ""),
            unit_deg=(has_unit and names.angle_unit_deg(name)) or 1.0,
            ddmm=options.ddmm,
            dms=options.dms,
        )
        found.append(angle)
    return found


def _notation(header: Header) -> str:
    """What a column such as "format" or "units" says of the angles."""
    about = "(?:angle|angular|coord|coordinate|position|latlon)?(?:format|fmt|notation|units?)"
    said = {value for column in _others(header, about) for value in header.values(column)}
    stated = [text for text in said if names.packing(text) or names.angle_unit_deg(f"in {text}")]
    if (
        stated
        and any(re.fullmatch("(?i)dd?|deg.{0,4}|decimal.*", text) for text in said) + len(stated)
        > 1
    ):
        raise GeodesyError(f"Only some rows have angles in {quoted(stated[0])}. Split the file.")
    return "".join(stated)


def _packing(header: Header, name: str) -> str:
    """Under "dms", 523015 can only be one thing. 52.3015 can be several, even under "ddmmss"."""
    packing = names.packing(name)
    lat, lon = (
        max(
            (len(found[2]) for found in map(notation.BARE.fullmatch, header.values(i)) if found),
            default=0,
        )
        for i in header.columns[:2]
    )
    if packing in ("dms", "dm") and max(lat, lon) >= (6 if packing == "dms" else 4):
        return "ddmmss" if packing == "dms" else "ddmm"
    may_be_degrees = 0 < lat <= 2 and lon <= 3
    return f"{packing}?" if packing in ("ddmm", "ddmmss") and may_be_degrees else packing


def _parts(header: Header, job: Job) -> dict[Axis, tuple[int, ...]]:
    """The columns of each angle's minutes and seconds."""
    angles = dict(zip(_ANGLES, header.columns, strict=False))
    named = {axis: _named_parts(header, axis, column) for axis, column in angles.items()}
    if any(named.values()):
        return named
    # By themselves, "min" and "sec" are as likely a time. They must follow both angles.
    patterns = [f"(?:{pattern})(?:\\d|lat|long?)?|{_UNNAMED}" for pattern in PARTS]
    following = {axis: _following(header, column, patterns) for axis, column in angles.items()}
    count = min(map(len, following.values()))
    minutes = _others(header, rf"(?:{PARTS[0]})\d?")
    is_named = count and all(columns[0] in minutes for columns in following.values())
    whole = [i for i in angles.values() if _holds(header, i, r"[-+NSEW]?\d+(?:[.,]0*)?°?")]
    are_whole = len(whole) == 2
    if is_named or (count and are_whole):
        if not is_named:
            job.note("parts_assumed", "The columns after the whole degrees were read as minutes.")
        return {axis: columns[:count] for axis, columns in following.items()}
    if are_whole and len({header.name(i)[:2].lower() for i in minutes}) < len(minutes):
        rivals = listed(map(header.label, minutes[:4]), "and")
        raise GeodesyError(f"Whose minutes are {rivals}? Name them lat_min and lon_min.")
    suspects = [i + 1 for i in whole if _following(header, i, [".*"])]
    if len(suspects) == 2 or set(suspects) & set(minutes):
        job.note(
            "minutes_ignored",
            f"The degrees are whole, but no minutes were read from "
            f"{listed(map(header.label, suspects), 'and')}. For that, use the names lat_min and "
            "lon_min.",
        )
    return named


def _following(header: Header, column: int, patterns: list[str]) -> tuple[int, ...]:
    found = []
    for index, pattern in enumerate(patterns, column + 1):
        is_small = _holds(header, index, r"-?[0-6]?\d(?:[.,]\d*)?\D{0,3}")
        is_stated = index in _others(header, "|".join(PARTS))
        if index not in _others(header, pattern) or not (is_small or is_stated):
            break
        found.append(index)
    return tuple(found)


def _named_parts(header: Header, axis: Axis, column: int) -> tuple[int, ...]:
    """Not a minimum beside a maximum, nor the parts of another column's degrees."""
    all_names = header.names or []
    if any(is_part(name, axis, "max") for name in all_names):
        return ()
    own = "".join(names.words(header.name(column)))
    prefix = re.split(names.STEMS[axis], own)[0]
    found: list[int] = []
    for pattern in PARTS:
        fits = _others(header, f"{re.escape(prefix)}(?:{names.STEMS[axis]})(?:{pattern})")
        if not fits:
            break
        found.append(min(fits, key=lambda index: (index < column, index)))
    rivals = [i for i in _others(header) if is_part(header.name(i), axis, "d|deg|degrees?")]
    return () if rivals and not is_part(own, axis, "d|deg|degrees?") else tuple(found)


def _sides(header: Header, job: Job, parts: dict[Axis, tuple[int, ...]]) -> dict[Axis, int]:
    """Loggers keep the hemisphere in a column of its own. Missing it would lose the sign."""
    lettered = {
        axis: [i for i in _others(header) if _holds(header, i, _SIDE_WORDS[axis])]
        for axis in _ANGLES
    }
    sides: dict[Axis, int] = {}
    ends = {axis: max([i, *parts[axis]]) for axis, i in zip(_ANGLES, header.columns, strict=False)}
    for beside in [end + 1 for end in ends.values()], [i - 1 for i in header.columns[:2]]:
        if not sides and all(i in lettered[a] for a, i in zip(_ANGLES, beside, strict=True)):
            sides = dict(zip(_ANGLES, beside, strict=True))
    plain = {
        a: [i for i in lettered[a] if not _COMPASS.search(header.name(i).lower())] for a in _ANGLES
    }
    if not sides and all(len(columns) == 1 for columns in plain.values()):
        sides = {axis: columns[0] for axis, columns in plain.items()}
    for axis in _ANGLES:
        stem = f"(?:{names.STEMS[axis]})"
        pattern = f"{stem}?(?:{_SIDE_NAMES[axis]}){_SIDE_NOUN}?|{stem}{_SIDE_NOUN}"
        # A lone minus also stands for a missing value.
        near = ends[axis] + 1, header.columns[axis == "lon"] - 1
        signs = [i for i in _others(header, _UNNAMED) if i in near and "+" in header.values(i)]
        for column in _others(header, f"{stem}sign|sign{stem}|is(?:west|south)") + signs:
            advice = "Put the sign on the angle, or use hemisphere letters."
            raise GeodesyError(
                f"A sign by itself, as in {header.label(column)}, is not read. {advice}"
            )
        # In RTKLIB's files, "ns" is the number of satellites.
        named = [
            i
            for i in _others(header)
            if names.is_named(header.name(i), pattern) and not _holds(header, i, r"\d+(?:\.\d*)?")
        ]
        if named == _others(header, "ns") and not any(map(header.values, named)) and header.sample:
            named = named if lettered["lon"] or _others(header, "ew") else []
        vague = _others(header, rf"{_UNNAMED}|(?:hemi?|hemispheres?|quadrant)\d?|.*{stem}.*")
        fits = named or [i for i in lettered[axis] if i in vague and axis not in sides]
        if len(fits) > 1 and not named:
            rivals = listed(map(header.label, fits[:4]), "and")
            raise GeodesyError(f"{rivals} could each be the hemisphere. Name one {axis}_dir.")
        if fits:
            sides[axis] = min(fits, key=lambda index: abs(index - ends[axis] - 0.5))
    for axis in _ANGLES:
        for column in () if axis in sides else plain[axis]:
            cause = f"The letters in {header.label(column)} were not read as hemispheres"
            job.note("sign_assumed", f"{cause}. If they are, name it {axis}_dir.")
    return sides


def _letter(header: Header, job: Job, axis: Axis, column: int) -> str:
    """Under "West Longitude", a positive number is west, unless others there are negative."""
    name, usual, other = header.name(column), LETTERS[axis][0], LETTERS[axis][1]
    said = {w[0].upper() for w in names.words(name) if re.fullmatch(_SIDE_WORDS[axis], w)}
    if said != {other} or {"ew", "ns"} & set(names.words(name)):
        return ""
    is_signed = any(value.startswith(("-", "\u2212")) for value in header.values(column))
    side = {"N": "north", "S": "south", "E": "east", "W": "west"}[usual if is_signed else other]
    job.note("sign_assumed", f"In {quoted(name)}, a number with no sign was read as {side}.")
    return "" if is_signed else other


def _zone(header: Header, column: int) -> Field:
    if _holds(header, column, r"\d+"):
        for pattern in "(?:utm)?(?:hemisphere|hemi?|ns)", "(?:utm|lat|zone)?(?:band|letter)":
            for side in _others(header, pattern):
                return Field("zone", column, side, is_band="band" in pattern)
    return Field("zone", column)


def _length(header: Header, job: Job, axis: str, column: int) -> Length:
    system, name = job.transform.from_system, header.name(column)
    is_height, unit_m = axis == "height", names.length_unit_m(name)
    own = f"(?:{names.ANY_HEIGHT}|vertical|{re.escape(''.join(names.words(name)))})"
    units = _others(header, f"{own}(?:units?|uom)|units?(?:of)?{own}") if is_height else []
    # A bare "unit" may be a vehicle, so its values must show it, as must those beside a height.
    vague = _others(header, "(?:xy|grid|coord)?(?:units?|uom|einheit)")
    units += [i for i in vague if any(names.length_m(v) for v in set(header.values(i)) if v != "F")]
    if is_height and column + 1 in _others(header):
        beside = set(header.values(column + 1))
        found = set(filter(names.length_m, beside))
        is_unit = 2 * len(found) >= len(beside) and any(len(text) > 1 for text in found)
        units += [column + 1] * is_unit
    if not is_height:
        if units and header.axes[-1] == "height" == header.axes[len(header.columns) - 1]:
            for unit in set(units) & {header.columns[-1] + 1}:
                units.remove(unit)
                sizes = {names.length_m(text) or 0 for text in header.values(unit)}
                if any(abs(size - system.form.unit_m) > 1e-5 for size in sizes):
                    cause = f"The unit in {header.label(unit)} was taken for the height's alone"
                    job.note("unit_assumed", f"{cause}. The grid's is the {system.form.unit}.")
        if not unit_m and not units:
            unit_m = names.length_m(_remark(header, job, "grid", "the coordinates are"))
        return Length(axis, column, unit_m=unit_m, system_m=system.form.unit_m, unit=_first(units))
    if not unit_m and not units:
        unit_m = names.length_m(_remark(header, job, "height", f"{header.label(column)} is"))
        if not unit_m and not system.vertical and "foot" in system.form.unit:
            cause = f"The grid is in feet, but {header.label(column)} was read as metres"
            job.note("unit_assumed", f"{cause}. If it is in feet, add (ft) to its name.")
    kinds = _others(header, f"(?:{own}|v|vert)(?:ref|reference|type|datum|mode|system|kind)")
    kind = None if system.vertical or job.transform.to_ecef else _first(kinds)
    said = set() if kind is None else set(header.values(kind))
    unclear = {text for text in said if not names.is_above_sea_or_ground(text)}
    if kind is not None and unclear != said:
        cause = f"Heights that {header.label(kind)} puts above sea level or ground"
        job.note("height_unchanged", f"{cause} were left as they are.")
    if not all(map(names.is_ellipsoidal, unclear if said else [name])):
        remedy = "give `columns` without it"
        job.doubt_heights(f"Column {header.label(column).partition(' ')[2]}", remedy)
    elif system.vertical and names.bare(name) != "h":
        raise GeodesyError(f"{quoted(name)} is ellipsoidal, but {system.name} is above sea level.")
    return Length(
        axis, column, unit_m=unit_m, system_m=system.height_unit_m, unit=_first(units), kind=kind
    )


def _first(columns: list[int]) -> int | None:
    return columns[0] if columns else None
