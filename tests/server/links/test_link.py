import asyncio
import socket
from unittest.mock import Mock

import pytest

from server.config import Listener, Settings
from server.links.census import Census
from server.links.link import Link


@pytest.fixture
async def joined(clock):
    with socket.create_server(("127.0.0.1", 0)) as port:
        peer = socket.create_connection(port.getsockname())
        ours, _ = port.accept()
    link = Link(Listener("127.0.0.1:0"), None, Census(Settings(), clock), lambda _: Mock())
    await asyncio.get_running_loop().connect_accepted_socket(lambda: link, ours)
    with peer:
        peer.settimeout(5)
        yield link, peer
        link.close("the test is over")


async def test_bytes_that_may_wait_go_in_the_loops_next_turn(joined):
    link, peer = joined
    link.write_soon(b"a")
    link.write_soon(b"b")
    await asyncio.sleep(0)
    assert peer.recv(9) == b"ab"


async def test_they_are_neither_overtaken_nor_lost_when_the_link_closes(joined):
    link, peer = joined
    link.write_soon(b"a")
    link.write(b"b")
    link.write_soon(b"c")
    link.close("done")
    await asyncio.sleep(0)
    assert peer.makefile("rb").read() == b"abc"
