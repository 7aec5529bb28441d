import socket

import pytest

from server.config import Address, ConfigError, load_settings


@pytest.fixture
def load(tmp_path):
    def load(text="", flags=None, encoding="utf-8", **environ):
        path = tmp_path / "firstfix.toml"
        path.write_bytes(text.encode(encoding))
        return load_settings(path, flags or {}, environ)

    return load


def test_a_flag_beats_a_variable_which_beats_the_file(load):
    text = "baud = 4800\nlink_delay_s = 1\nfetch = false"
    settings = load(text, {"baud": 38400}, FIRSTFIX_BAUD="19200", FIRSTFIX_LINK_DELAY_S="3")
    assert (settings.baud, settings.link_delay_s, settings.fetch) == (38400, 3, False)
    assert settings.http == "127.0.0.1:8080"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_as_editors_save_it(load, encoding):
    settings = load("# Zürich\r\nclock = 2023-01-01T12:00:00\r\n", encoding=encoding)
    assert settings.clock_start.isoformat() == "2023-01-01T12:00:00+00:00"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("buad = 1", 'no setting "buad". Did you mean "baud"'),
        ('access = "TOKEN"', "access: 'TOKEN' is not one of open, token"),
        ('[[listeners]]\naddress = "a:1"\nframing = "x"', "not one of raw, rfc2217, telnet"),
        ('access = "token"\n[[listeners]]\naddress = "a:1"\nnaming = "none"', "no way to send"),
        ("baud = 7", "baud: Expected"),
        ('http = "8080"', "not HOST:PORT"),
        ("baud: 1", "not valid TOML"),
        ('[[feeds]]\nname = "a"\nurl = "x"', 'unknown field "url"'),
        ('[[feeds]]\nname = "a"\nurls = ["ftp://x/y"]', "ftp: URLs are not supported"),
        ('[[feeds]]\nname = "a"\nurls = ["http://u:s3c/ret@x/y"]', "%2F"),
        ('[[feeds]]\nname = "a"\nurls = ["{year}"]', "placeholder"),
    ],
)
def test_a_bad_setting_names_the_file_and_the_cause(load, text, cause):
    with pytest.raises(ConfigError, match=rf"firstfix\.toml: .*{cause}"):
        load(text)


def test_an_unknown_variable_is_an_error_unless_kubernetes_made_it(load):
    assert load(FIRSTFIX_PORT="tcp://10.0.0.1:80", FIRSTFIX_SERVICE_HOST="10.0.0.1") == load()
    with pytest.raises(ConfigError, match="FIRSTFIX_BUAD"):
        load(FIRSTFIX_BUAD="1")


def test_an_ipv6_address():
    assert Address.parse("[::1]:80") == ("::1", 80)
    assert str(Address("::1", 80)) == "[::1]:80"


@pytest.mark.parametrize("key", ["http", "gateway"])
async def test_a_public_listener_needs_a_choice_of_access(serve, key):
    with pytest.raises(ConfigError, match="--access open"):
        await serve(**{key: "0.0.0.0:0"})


async def test_a_port_in_use_is_named_and_costs_no_admin_token(serve):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(ConfigError, match="in use"),
    ):
        await serve(gateway=f"127.0.0.1:{taken.getsockname()[1]}", admin_token=None)
    assert (await serve(admin_token=None)).new_admin_token


async def test_the_first_admin_token_is_shown_once_and_stored_hashed(serve, http, tmp_path):
    token = (await serve(admin_token=None)).new_admin_token
    again = await serve(admin_token=None)
    assert again.new_admin_token is None
    assert (await (await http(again, token)).get("/v1/status")).status == 200
    assert all(
        token.encode() not in path.read_bytes()
        for path in tmp_path.glob("test.db*")
        if path.is_file()
    )
