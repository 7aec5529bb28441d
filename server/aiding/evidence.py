"""What a receiver's report of a record is worth, beside what the server holds already."""

from collections.abc import Collection, Hashable
from enum import Enum, auto
from typing import NamedTuple

from server.aiding.catalog import Catalog
from server.orbits.gnsstime import DAY_S, GpsTime
from server.orbits.outlook import Outlook, range_error_m
from server.orbits.records import FRESH_S, Almanac, Ephemeris, Record
from server.orbits.screening import REACH_S, disagreement

# The verdict on a stored record begins so if the prediction is against it. Screening keeps it.
UNFORESEEN = "it disagrees with the prediction"
# How far two clocks may differ, and a message be delayed.
_MARGIN_S = 600
_WITNESSES = 6
# A new upload takes a toe a few steps of 16 s before that of the record that it replaces.
_SAME_TIME_S = 60


class Report(NamedTuple):
    """A receiver answers a poll from its memory, which also holds what it was given.

    So a polled record has a `proof`, which must be new for the record to be from the sky. It is
    the record itself, or one that is broadcast along with it. A subframe needs none.
    """

    record: Record
    proof: Record | None = None


class Worth(Enum):
    NEW = auto()
    # It is out of date, or the server has it.
    NOTHING = auto()
    # It disagrees with earlier records or the prediction, as it would after a manoeuvre.
    SURPRISING = auto()
    # It disagrees with a record of the same time or later, which no manoeuvre explains.
    CONTRADICTED = auto()


class Finding(NamedTuple):
    worth: Worth
    why: str = ""


def mark(record: Record) -> Hashable:
    """What stays the same when a record is given to a receiver, in any format, and read back."""
    raw = record.raw
    if isinstance(record, Ephemeris):
        return record.gnss, record.svid, record.epoch, raw.get("m0"), raw.get("af0")
    return record.gnss, record.kind, record.svid, record.table.ordered(raw)


def is_news(record: Record, catalog: Catalog, now: GpsTime) -> bool:
    """Whether it is current, and not yet stored."""
    twins = catalog.between(type(record), (record.gnss, record.svid), record.epoch, record.epoch)
    if any(twin.key == record.key for twin in twins):
        return False
    if isinstance(record, Ephemeris):
        begun = max(record.valid_from, record.issued) <= now + _MARGIN_S
        return begun and now < record.valid_until
    return -FRESH_S < record.epoch - now <= (FRESH_S if isinstance(record, Almanac) else DAY_S)


def is_echo(report: Report, catalog: Catalog, removed: Collection[Hashable], now: GpsTime) -> bool:
    """Whether it may be Firstfix's own aiding. `removed` has the marks of removed records."""
    record, proof = report
    if record.predicted:
        return True
    if proof is None:
        return False
    # Satellites send an almanac days before its reference time. Those that Firstfix derives from
    # ephemerides are never stored, but their reference time is always past.
    if isinstance(record, Almanac) and record.epoch <= now + _MARGIN_S:
        return True
    if mark(record) in removed or mark(proof) in removed:
        return True
    # `weigh` knows an ephemeris again. A leap second report is the same for years.
    doubted = [proof, record] if record.kind == "ionosphere" else [proof]
    return not isinstance(record, Ephemeris) and any(
        mark(held) == mark(one)
        for one in doubted
        for held in catalog.between(type(one), (one.gnss, one.svid), 0, now + FRESH_S)
    )


def weigh(
    record: Record, catalog: Catalog, outlook: Outlook, now: GpsTime, lesser: Collection[str] = ()
) -> Finding:
    """The stored records whose keys are in `lesser` do not count against it."""
    if not is_news(record, catalog, now):
        return Finding(Worth.NOTHING)
    # An unhealthy satellite may send anything, and screening withholds what is defective.
    if not isinstance(record, Ephemeris) or not record.healthy or record.defect():
        return Finding(Worth.NEW)
    satellite, reach_s = (record.gnss, record.svid), REACH_S[record.gnss]
    around = catalog.sound(Ephemeris, satellite, record.epoch - reach_s, record.epoch + reach_s)
    around = [other for other in around if other.healthy and other.key not in lesser]
    around.sort(key=lambda other: abs(other.epoch - record.epoch))
    against = {other: disagreement(record, other) for other in around[:_WITNESSES]}
    if any(not why and mark(other) == mark(record) for other, why in against.items()):
        return Finding(Worth.NOTHING)
    nearest = next(iter(against), None)
    why = against[nearest] if nearest else None
    if nearest and why and 0 < abs(nearest.epoch - record.epoch) <= _SAME_TIME_S:
        # One replaced the other, and a new upload may correct much. The later has the earlier toe.
        if record.epoch > nearest.epoch:
            return Finding(Worth.NOTHING)
    elif nearest and why and nearest.epoch >= record.epoch:
        # If the stored one is from after a manoeuvre, this one goes with those from before.
        outdated = nearest.epoch > record.epoch and not all(against.values())
        return Finding(Worth.NOTHING) if outdated else Finding(Worth.CONTRADICTED, why)
    why = _against_prediction(record, outlook) or why
    return Finding(Worth.SURPRISING, why) if why else Finding(Worth.NEW)


def _against_prediction(record: Ephemeris, outlook: Outlook) -> str | None:
    """Looser than the test that withdraws a prediction, which is then the one more likely wrong."""
    track = outlook.tracks.get((record.gnss, record.svid))
    if not track or not (ours := track.ephemeris_at(record.epoch)):
        return None
    miss_m = range_error_m(ours, record, record.epoch)
    return f"{UNFORESEEN} by {miss_m:,.0f} m" if miss_m > 5 * ours.accuracy_m + 30 else None
