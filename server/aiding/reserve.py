"""The predictions that are held for when the broadcast runs out, and what withdraws one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf

from server.orbits.gnsstime import GpsTime
from server.orbits.outlook import Outlook, SatelliteId
from server.orbits.predictions import Prediction
from server.orbits.records import Ephemeris

Reasons = Mapping[SatelliteId, str]

NO_OUTLOOK = Outlook(GpsTime(0), {}, {})


@dataclass(frozen=True, slots=True, eq=False)
class Reserve:
    """The `withdrawn` satellites are already missing from `outlook` and from `made_ano`.

    `max_age_s` counts from a satellite's last real record. `disputed_ano` has the satellites whose
    relayed MGA-ANO disagrees with the broadcast.
    """

    outlook: Outlook = NO_OUTLOOK
    max_age_s: float = inf
    withdrawn: Reasons = field(default_factory=dict)
    made_ano: tuple[Prediction, ...] = ()
    disputed_ano: Reasons = field(default_factory=dict)


NO_RESERVE = Reserve(max_age_s=0)


def withdrawals(
    outlook: Outlook, records: Iterable[Ephemeris], now: float
) -> dict[SatelliteId, str]:
    """Why the records sent by `now` withdraw predictions. Pass the withheld records too.

    The first record after a manoeuvre is withheld, since nothing bears it out yet.
    """
    reasons: dict[SatelliteId, str] = {}
    for record in records:
        satellite = record.gnss, record.svid
        track = outlook.tracks.get(satellite)
        if track is None or satellite in reasons or record.issued > now:
            continue
        if reason := track.contradiction(record):
            reasons[satellite] = reason
        elif record.issued > track.last_real and record.epoch < track.epochs[0]:
            reasons[satellite] = f"its record of {record.epoch} came too late to be compared"
    return reasons
