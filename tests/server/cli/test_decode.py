import gzip
import json
import math
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from server.cli.decode import command
from server.ubx import aid, catalogue, cfg, inf, nav
from server.ubx.framing import Frame, Sentence
from server.ubx.tally import MAX_NAMES

POSITION = nav.POSLLH.encode(iTOW=1000, lon=-85650000, lat=472850001, height=499600)
STATUS = nav.STATUS.encode(gpsFix=3, flags=0x0D, ttff=2500)
CHANNELS = nav.SVINFO.encode(channels=[{"svid": 7, "flags": 1, "cno": 41}, {"svid": 9}])
GLL = Sentence(b"GPGLL,4730.0,S,00815.0,E,101112.00,A,").encode()
UNKNOWN = Frame(0x7701, b"\x01\xab").encode()
FALSE_HEADER = b"\xb5\x62\x01\x02\x00\x08"


def decode(data, *args):
    return CliRunner().invoke(command, [str(arg) for arg in args], data, catch_exceptions=False)


def lines(data):
    """The JSON lines, read by the standard's rules."""
    output = decode(data, "--json").stdout
    return [json.loads(line, parse_constant=pytest.fail) for line in output.splitlines()]


def test_text_has_units_named_bits_and_a_line_for_each_block(tmp_path):
    (tmp_path / "a.ubx").write_bytes(POSITION + STATUS + CHANNELS + GLL + UNKNOWN)
    result = decode(None, tmp_path / "a.ubx")
    assert result.exit_code == 0
    assert result.stdout.splitlines() == [
        "NAV-POSLLH iTOW=1000ms lon=-8.565deg lat=47.2850001deg height=499600mm hMSL=0mm"
        " hAcc=0mm vAcc=0mm",
        "NAV-STATUS iTOW=0ms gpsFix=3(fix_3d) flags=0x0d(gpsFixOk,wknSet,towSet)"
        " diffStat=0x00(dgpsIStat:0) ttff=2500ms msss=0ms",
        "NAV-SVINFO iTOW=0ms numCh=2 globalFlags=0x00",
        "  chn=0 svid=7 flags=0x01(svUsed) quality=0x00(qualityInd:0) cno=41dBHz elev=0deg"
        " azim=0deg prRes=0cm",
        "  chn=0 svid=9 flags=0x00 quality=0x00(qualityInd:0) cno=0dBHz elev=0deg azim=0deg"
        " prRes=0cm",
        "GPGLL lat=-47.5deg lon=8.25deg time=10:11:12.00 Valid=A",
        "UBX-77-01 hex=01ab",
    ]
    assert result.stderr.startswith("5 messages in 153 bytes: 1 not decoded, 0 bad checksums, 0 b")


def test_the_keys_of_each_kind_of_json_line():
    short, other = Frame(0x0102, b"\xff").encode(), Sentence(b"GNTHS,1").encode()
    data = cfg.NMEA.encode(version=0x23, flags=2) + catalogue.poll("MON-VER") + GLL
    nmea, *rest = lines(data + UNKNOWN + short + other)
    assert nmea["fields"]["flags"] == 2
    assert nmea["fields"]["flags_bits"] == {"compat": 0, "consider": 1}
    assert rest == [
        {"message": "MON-VER", "variant": "poll", "fields": {}},
        {
            "message": "GLL",
            "talker": "GP",
            "fields": {
                "lat": -47.5,
                "lon": 8.25,
                "time": "10:11:12.00",
                "Valid": "A",
                "Mode": None,
            },
        },
        {"message": "UBX-77-01", "hex": "01ab"},
        {"message": "NAV-POSLLH", "error": "no variant fits this 1-byte payload", "hex": "ff"},
        {"message": "THS", "talker": "GN", "text": "GNTHS,1"},
    ]


def test_floats_are_short_and_never_nan():
    klobuchar = (0.1, math.nan, -math.inf, 3.4028234663852886e38, 0, 0, 0, 0)
    (line,) = lines(aid.HUI.encode(utcA0=math.inf, klobuchar=klobuchar))
    names = "utcA0", "klobA0", "klobA1", "klobA2", "klobA3"
    assert [line["fields"][name] for name in names] == [None, 0.1, None, None, klobuchar[3]]


def test_a_receivers_text_cannot_steer_the_terminal():
    text = '\x1b[2J\x9b\x7f\r\nACK-ACK "\xe9'
    frame = inf.NOTICE.encode(text=text)
    printed = 'INF-NOTICE text="\\u001b[2J\\u009b\\u007f\\r\\nACK-ACK \\"\\u00e9"\n'
    assert decode(frame).stdout == printed
    assert lines(frame)[0]["fields"] == {"text": text}


@given(st.sampled_from(catalogue.LAYOUTS), st.randoms(use_true_random=True), st.integers(0, 2))
def test_any_payload_prints_as_plain_text_and_strict_json(layout, chance, blocks):
    size = layout.size + (blocks * layout.repeated.size if layout.repeated else 0)
    frame = Frame(layout.key, chance.randbytes(size)).encode()
    text = decode(frame).stdout.replace("\n", "")
    assert text.isascii()
    assert text.isprintable()
    (line,) = lines(frame)
    assert text.startswith(line["message"])


def test_the_summary_accounts_for_noise():
    damaged = STATUS[:-1] + b"\0"
    data = b"banner\r\n" + GLL + damaged + FALSE_HEADER + POSITION + UNKNOWN + GLL + GLL[:9]
    result = decode(data, "--summary", "--json", "-")
    assert result.stderr == ""
    assert json.loads(result.stdout) == {
        "messages": {"GLL": 2, "NAV-POSLLH": 1, "UBX-77-01": 1},
        "bytes": len(data),
        "undecoded": 1,
        "bad_checksums": 1,
        # Less the byte 0D in the damaged frame, which counts as a line end.
        "skipped_bytes": 6 + (24 - 1) + 6 + 9,
    }


def test_the_summary_is_bounded():
    data = b"".join(Sentence(b"P%04d" % n).encode() for n in range(MAX_NAMES + 50))
    names = json.loads(decode(data, "--summary", "--json").stdout)["messages"]
    assert (len(names), names["other"]) == (MAX_NAMES + 1, 50)


def test_a_cut_gzip_file_gives_what_it_holds_and_fails():
    result = decode(gzip.compress(FALSE_HEADER + UNKNOWN)[:-4])
    assert (result.exit_code, result.stdout) == (1, "UBX-77-01 hex=01ab\n")
    assert result.stderr.endswith("standard input: its gzip data is cut short.\n")


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (b"", "it is empty"),
        (b"\x80\xf8" * 50, "no UBX or NMEA message in 100 bytes. Check the baud rate"),
        (STATUS.replace(b"\r", b"\n"), "with 1 bad checksum"),
    ],
)
def test_an_input_with_no_messages_says_why(data, complaint):
    result = decode(data)
    assert (result.exit_code, result.stdout) == (1, "")
    assert complaint in result.stderr


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    assert "gone.ubx: No such file" in decode(None, tmp_path / "gone.ubx").stderr
    assert "Is a directory" in decode(None, tmp_path).stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot wait on a pipe")
def test_a_pipe_is_decoded_while_open_and_summed_up_on_an_interrupt():
    code = (
        "import signal; from server.cli.decode import command;"
        # The alarm ends a hang, and a test run in the background inherits an ignored interrupt.
        "signal.alarm(60); signal.signal(signal.SIGINT, signal.default_int_handler); command()"
    )
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", code], bufsize=0, **pipes) as process:
        for sent in (UNKNOWN, FALSE_HEADER + UNKNOWN):
            process.stdin.write(sent)
            assert process.stdout.readline() == b"UBX-77-01 hex=01ab\n"
        process.send_signal(signal.SIGINT)
        assert process.stderr.readline().startswith(b"2 messages in 26 bytes")
        assert process.wait() == 130
