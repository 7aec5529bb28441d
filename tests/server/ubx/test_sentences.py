import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from server.ubx import sentences
from server.ubx.framing import Sentence
from server.ubx.layout import MalformedError
from tests.support.oracles import agrees_with_pynmeagps, decoded

OUTPUT = [
    b"GPGGA,101112.50,3351.5100,S,15112.9000,W,2,07,1.3,58.2,M,-22.1,M,4.0,117",
    b"GPGLL,3351.5100,S,15112.9000,E,101112.50,A,D",
    b"GPGLL,3351.5100,N,15112.9000,E,101112.50,A",
    b"GNGSA,M,3,04,,17,,,,,,,,,,2.5,1.3,2.1,1",
    b"GPGSV,2,2,06,04,12,301,,17,80,005,47",
    b"GLGSV,1,1,01,70,12,301,33,1",
    b"GNRMC,101112.50,A,3351.5100,S,15112.9000,E,12.5,271.3,290224,3.5,E,D,V",
    b"GPVTG,271.3,T,267.8,M,12.5,N,23.15,K,D",
    b"GPGRS,101112.50,1,0.4,,-1.7,,,,,,,,,",
    b"GPGST,101112.50,2.1,3.2,1.4,45.0,1.5,1.6,2.7",
    b"GPZDA,101112.50,29,02,2024,-03,30",
    b"GPGBS,101112.50,1.1,1.2,2.3,17,0.01,-14.5,3.6",
    b"GPDTM,999,CH95,0.08,N,0.07,E,-47.7,W84",
    b"GPTXT,02,01,01,antenna open",
    b"PUBX,00,101112.50,3351.51000,S,15112.90000,E,36.1,D3,1.1,2.2,23.15,271.3,-0.4,4,1.3,2.1,1.7,7,2,1",
    b"PUBX,03,02,4,e,,,31,000,17,U,005,80,47,255",
    b"PUBX,04,101112.50,290224,382272.50,2303,18D,-51234,-812.5,21,",
]


@pytest.mark.parametrize("body", OUTPUT)
def test_output_sentences_agree_with_pynmeagps(body):
    assert agrees_with_pynmeagps(Sentence(body)) >= 4


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (b"EIGPQ,ZDA", {"sid": "ZDA"}),
        (b"PUBX,03", {}),
        (b"PUBX,03,00", {"GT": 0, "satellites": ()}),
        (
            b"PUBX,40,GSV,1,2,3,4,5,0",
            {"MsgId": "GSV", "rddc": 1, "rus1": 2, "rus2": 3, "rusb": 4, "rspi": 5, "reserved": 0},
        ),
        (
            b"PUBX,41,2,0013,000A,57600,0",
            {"portID": 2, "inProto": 19, "outProto": 10, "baudrate": 57600, "autobauding": 0},
        ),
        (b"GPTXT,01,01,02,a, b,", {"NoMsg": 1, "MsgNo": 1, "severity": 2, "text": "a, b,"}),
        (
            b"GPDTM,W72,,0.25,S,0.01,W,-2.8,W84",
            {"LLL": "W72", "LSD": None, "lat": -0.25, "lon": -0.01, "alt": -2.8, "RRR": "W84"},
        ),
        (
            b"GPGLL,,,,,235960.00,V,N",
            {"lat": None, "lon": None, "time": "23:59:60.00", "Valid": "V", "Mode": "N"},
        ),
        (b"GNTHS,1,2", None),
        (b"PUBX,05,1", None),
        (b"GPGGAX,1", None),
    ],
)
def test_inputs_polls_and_edge_cases(body, expected):
    assert sentences.decode(Sentence(body)) == expected


@pytest.mark.parametrize(("written", "day"), [(b"060180", "1980-01-06"), (b"311279", "2079-12-31")])
def test_two_digit_years_start_with_gps_time(written, day):
    assert sentences.decode(Sentence(b"GPRMC,,V,,,,,,,%s,,,N" % written))["date"] == day


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        (b"GPGGA,101112", "GGA has too few fields"),
        (b"GPZDA,,,,,00,00,7", "ZDA has too many fields"),
        (b"GPZDA,250000,,,,00,00", 'has "250000" for time'),
        (b"GPGST,,nan,,,,,,", 'has "nan" for range_rms'),
        (b"GPGST,," + b"9" * 400 + b",,,,,,", "for range_rms"),
        (b"GPGLL,9100.0,N,00000.0,E,,A", 'has "9100.0" for lat'),
        (b"GPGLL,4760.0,N,00000.0,E,,A", 'has "4760.0" for lat'),
        (b"GPGLL,4700.0,,00000.0,E,,A", "has no N or S after lat"),
        (b"GPRMC,,V,,,,,,,300224,,,N", 'has "300224" for date'),
        (b"PUBX,03,02,4,e,,,31,000", "lists 1 satellites, unlike GT"),
    ],
)
def test_a_malformed_sentence_says_why(body, complaint):
    with pytest.raises(MalformedError, match=complaint):
        sentences.decode(Sentence(body))


@settings(max_examples=200)
@given(st.sampled_from(OUTPUT), st.integers(0, 25), st.text("0159.,-+eNSWx ", max_size=8))
def test_a_damaged_sentence_is_decoded_or_passed_on_whole(body, place, damage):
    fields = body.decode().split(",")
    fields[place % len(fields)] = damage
    text = ",".join(fields)
    line = decoded(Sentence(text.encode()))
    assert line.get("fields") or line["text"] == text
