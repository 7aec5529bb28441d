"""The PROXY protocol, versions 1 and 2, by which a balancer names the real client."""

from ipaddress import ip_address

from server.errors import LinkError

_V1, _V2 = b"PROXY ", b"\r\n\r\n\0\r\nQUIT\n"
_MAX_V1_BYTES = 107
_MAX_V2_BYTES = 4096
_V2_PROXY = 0x21
_ADDRESS_BYTES = {1: 4, 2: 16}


def read_proxy(start: bytes) -> tuple[str | None, bytes] | None:
    """The client's address, if the header has one, and the rest. None if it is not all here."""
    if start.startswith(_V2):
        return _version_2(start)
    if start.startswith(_V1):
        return _version_1(start)
    if _V1.startswith(start) or _V2.startswith(start):
        return None
    raise LinkError("it is listed in proxy_from, but sent no PROXY header")


def _version_1(start: bytes) -> tuple[str | None, bytes] | None:
    end = start.find(b"\r\n", 0, _MAX_V1_BYTES)
    if end < 0 and len(start) < _MAX_V1_BYTES:
        return None
    words = start[: max(end, 0)].decode("latin-1").split(" ")
    try:
        if words[1] == "UNKNOWN":
            return None, start[end + 2 :]
        if words[1] in ("TCP4", "TCP6") and len(words) == 6 and "%" not in words[2]:
            return str(ip_address(words[2])), start[end + 2 :]
    except (IndexError, ValueError):
        pass
    raise LinkError("its PROXY header is malformed")


def _version_2(start: bytes) -> tuple[str | None, bytes] | None:
    if len(start) < 16:
        return None
    end = 16 + int.from_bytes(start[14:16])
    size = _ADDRESS_BYTES.get(start[13] >> 4, 0) if start[12] == _V2_PROXY else 0
    if start[12] >> 4 != 2 or not 16 + 2 * size <= end <= _MAX_V2_BYTES:
        raise LinkError("its PROXY header is malformed")
    if len(start) < end:
        return None
    return str(ip_address(start[16 : 16 + size])) if size else None, start[end:]
