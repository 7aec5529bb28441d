"""What positions do not show: served clocks and group delays, read back by a second decoder."""

import gzip
from datetime import UTC, datetime
from statistics import median

import pytest

from tests.support import icd, icd_mga, sky

# The precise clocks of BeiDou are for B1I and B3I together, and the broadcast ones for B3I.
B1_WEIGHT = 1561.098**2 / (1561.098**2 - 1268.52**2)


@pytest.fixture(scope="module")
def precise(data):
    """{seconds of GPS time: {satellite: its clock in seconds}}, from the start of week 2243."""
    packed = (data / "sp3/COD0MGXFIN_20230010000_01D_05M_ORB.SP3.gz").read_bytes()
    return {
        2243 * icd.WEEK_S + 300 * number: {
            line[1:4]: float(line[46:60]) * 1e-6
            for line in block.splitlines()
            if line.startswith("P") and float(line[46:60]) < 999_999
        }
        for number, block in enumerate(gzip.decompress(packed).decode().split("\n*")[1:])
    }


def sent(frames, gnss):
    data = b"".join(frame for (name, _), frame in frames.items() if name == gnss)
    return {v["svid"]: v for v in (icd_mga.fields(*m) for m in icd_mga.messages(data))}


def clock_s(gnss, v, gps_s):
    def since(reference_s, period_s=icd.WEEK_S):
        return (gps_s - reference_s + period_s / 2) % period_s - period_s / 2

    if gnss == "glo":
        return -v["tau"] + v["gamma"] * since(v["tb"] * 60 - 3 * 3600 + 18, 86400)
    t = since(v.get("toc", v.get("toa")) + 14 * (gnss == "bds"))
    a0, a1, a2 = (v.get(f"af{n}", v.get(f"a{n}", 0)) for n in range(3))
    return a0 + a1 * t + a2 * t * t - v.get("tgd1", 0) * 1e-9 * B1_WEIGHT


@pytest.mark.parametrize(
    ("gnss", "letter", "at_least", "limit_ns"),
    [
        ("gps", "G", 28, 15),
        ("gal", "E", 18, 5),
        ("bds", "C", 30, 30),
        ("glo", "R", 18, 35),
        ("qzss", "J", 3, 5),
    ],
)
def test_against_precise_clocks(new_year, precise, gnss, letter, at_least, limit_ns):
    for gps_s, snapshot in new_year.items():
        truth = {int(name[1:]): s for name, s in precise[gps_s].items() if name[0] == letter}
        ephemerides, almanacs = (
            [
                clock_s(gnss, v, gps_s) - truth[n]
                for n, v in sent(frames, gnss).items()
                if n in truth
            ]
            for frames in (snapshot.mga.ephemerides, snapshot.mga.almanacs)
        )
        assert len(ephemerides) >= at_least
        # What all share is the offset between the time scales.
        shared_s = median(ephemerides)
        assert abs(shared_s) < 70e-9
        assert max(abs(miss_s - shared_s) for miss_s in ephemerides) < limit_ns * 1e-9
        assert all(abs(miss_s) < 1.2e-6 for miss_s in almanacs)


@pytest.mark.parametrize(
    ("gnss", "field", "slack", "file", "date"),
    [
        ("gps", "tgd", 2 * 2**-31, "BRDC00WRD_R_20213650000_01D_MN.zip", (2021, 12, 31)),
        ("gal", "bgde1e5b", 10, "BRDC00WRD_R_20213650000_01D_MN.zip", (2021, 12, 31)),
        ("bds", "tgd1", 3, "BRDC00WRD_R_20213650000_01D_MN.zip", (2021, 12, 31)),
        ("glo", "deltatau", 2**-30, "KMS300DNK_R_20221591000_01H_MN.rnx.gz", (2022, 6, 8)),
    ],
)
def test_group_delays_are_those_that_the_service_sent(data, gnss, field, slack, file, date):
    """They hardly change, so an earlier reply still shows their sign and scale."""
    reply = (data / "ubx/service_mga_20210131.ubx").read_bytes()
    theirs = {v["svid"]: v[field] for v in icd_mga.of_kind(reply, f"MGA-{gnss.upper()}-EPH")}
    records = sky.records_of((data / "nav" / file).read_bytes())
    snapshot = sky.snapshot_of(records, datetime(*date, 10, 20, tzinfo=UTC))
    ours = {svid: v[field] for svid, v in sent(snapshot.mga.ephemerides, gnss).items()}
    both = ours.keys() & theirs.keys()
    assert median(abs(theirs[svid]) for svid in both) > slack
    assert sum(abs(ours[svid] - theirs[svid]) <= slack for svid in both) >= max(4, len(both) - 2)
