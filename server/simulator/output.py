"""The NMEA of a simulated receiver, in its generation's style."""

from datetime import datetime

from server.ubx.framing import Sentence
from server.ubx.generations import Generation


def epoch(
    generation: Generation, utc: datetime | None, place: tuple[float, float] | None, used: int
) -> bytes:
    """RMC and GGA. From M8 on, also a GSV for each constellation that is on."""
    concurrent, nmea_4_10 = generation.number >= 8, generation.number >= 9
    talker = "GN" if concurrent else "GP"
    time, date = (f"{utc:%H%M%S}.00", f"{utc:%d%m%y}") if utc else ("", "")
    if place:
        lat, lon = place
        angles = f"{_angle(lat, 2)},{'NS'[lat < 0]},{_angle(lon, 3)},{'EW'[lon < 0]}"
        rmc, gga = f"A,{angles},0.0,,{date},,,A", f"{angles},1,{used:02d},1.0,0.0,M,0.0,M,,"
    else:
        rmc, gga = f"V,,,,,,,{date},,,N", ",,,,0,00,99.99,,,,,,"
    bodies = [f"{talker}RMC,{time},{rmc}{',V' * nmea_4_10}", f"{talker}GGA,{time},{gga}"]
    bodies += [f"{gnss}GSV,1,1,00{',1' * nmea_4_10}" for gnss in ("GP", "GL") * concurrent]
    return b"".join(Sentence(body.encode()).encode() for body in bodies)


def text(words: str, level: int = 2) -> bytes:
    return Sentence(f"GPTXT,01,01,{level:02d},{words}".encode()).encode()


def _angle(angle_deg: float, digits: int) -> str:
    degrees, minutes = divmod(round(abs(angle_deg) * 60, 5), 60)
    return f"{degrees:0{digits}.0f}{minutes:08.5f}"
