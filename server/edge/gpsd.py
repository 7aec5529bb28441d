"""A receiver that gpsd holds. gpsd passes its messages on raw, and writes what it is given."""

import asyncio
import json
import logging
import os
import re
from collections import deque
from typing import Any

from server.config import Address
from server.config.urls import redacted
from server.edge.ports import Port
from server.edge.restarts import Restarts
from server.edge.terminal import DEFAULT_BAUD, PortError
from server.errors import FirstfixError, printable
from server.links.uplink import CONNECT_S, cause_of, keep_alive
from server.ubx.framing import MAX_BAUD, MIN_BAUD
from server.ubx.splitting import end_of

log = logging.getLogger(__name__)

# gpsd's own tools write the device after a colon.
_URL = re.compile(r"gpsd://(\[[^]]*\]|[^:/]*)(?::(\d*))?(?:/|:?(/.+))?", re.IGNORECASE)
# gpsd 3.22 refuses over 511 hex digits in a request, and a request that two reads divide.
_REQUEST_BYTES = 240
_MAX_LINE_BYTES = 65_536


class ChoiceError(FirstfixError):
    """gpsd has several devices, and the operator has to name one."""


def is_url(device: str) -> bool:
    return device.lower().startswith("gpsd:")


def parse(url: str) -> tuple[Address, str | None]:
    """gpsd's address, and the device if one is named."""
    try:
        if found := _URL.fullmatch(url):
            host, port = found[1] or "127.0.0.1", found[2] or 2947
            return Address.parse(f"{host}:{port}"), found[3]
    except ValueError:
        pass
    raise FirstfixError(
        f"{redacted(url)} is not like gpsd://127.0.0.1:2947 or gpsd://127.0.0.1:2947/dev/ttyUSB0"
    )


class GpsdPort(Port):
    # gpsd does one thing at a time, and waits for each of its own writes to finish.
    delay_s = 0.2

    def __init__(self, url: str, device: str | None) -> None:
        super().__init__(url, DEFAULT_BAUD)
        self._device = device
        self._watching = self._heard = False
        self._identified: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._buffer = b""
        self._queue: deque[bytes] = deque()
        # The size of each request that gpsd has not answered yet.
        self._unanswered: deque[int] = deque()
        self._complaint = ""
        self._restarts = Restarts(self.write)

    @classmethod
    async def open(cls, url: str) -> "GpsdPort":
        """Returns once gpsd has recognised the receiver, since it writes nothing before that."""
        address, device = parse(url)
        port = cls(url, device)
        try:
            async with asyncio.timeout(CONNECT_S):
                await asyncio.get_running_loop().create_connection(lambda: port, *address)
        except (OSError, UnicodeError) as error:
            raise PortError(f"gpsd at {address}: {cause_of(error)}") from None
        try:
            waits: list[asyncio.Future[Any]] = [port._identified, port.gone]
            await asyncio.wait(waits, timeout=2 * CONNECT_S, return_when=asyncio.FIRST_COMPLETED)
            if not port._identified.done():
                raise PortError(
                    port.gone.result() if port.gone.done() else "gpsd hears no receiver"
                )
            port._identified.result()
        except BaseException:
            await port.close()
            raise
        return port

    @property
    def backlog(self) -> int:
        return sum(self._unanswered) + sum(map(len, self._queue))

    def write(self, data: bytes) -> None:
        at = 0
        while at < len(data):
            self._queue.append(data[at : (at := end_of(data, at))])
        self._send_next()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        keep_alive(transport)
        super().write(b"?DEVICES;\n")

    def connection_lost(self, exc: Exception | None) -> None:
        self.end("gpsd closed the connection")

    def data_received(self, data: bytes) -> None:
        """gpsd puts its own lines of JSON between the receiver's messages."""
        data, at, raw = self._buffer + data, 0, []
        while at < len(data):
            is_report = data.startswith(b"{", at)
            end = (data.find(b"\n", at) + 1 or len(data) + 1) if is_report else end_of(data, at)
            if not is_report and data[at] not in b"$\xb5\xd3" and b"{" in data[at:end]:
                end = data.index(b"{", at)
            if end > len(data):
                break
            if is_report:
                self._on_report(data[at:end])
            else:
                raw.append(data[at:end])
            at = end
        self._buffer = data[at:]
        if len(self._buffer) > _MAX_LINE_BYTES:
            self.end("this is not gpsd")
        if raw and self._watching:
            if not self._heard:
                # gpsd has found the speed by now, and does not say so unasked.
                self._heard = True
                super().write(b"?DEVICES;\n")
            self.on_bytes(self._restarts.with_requests(b"".join(raw)))

    def _request(self, name: str, **members: object) -> bytes:
        return f"?{name}={json.dumps(members, separators=(',', ':'))};\n".encode()

    def _send_next(self) -> None:
        """One message at a time, whole, so that gpsd's own writes fall between ours."""
        if self._queue and not self._unanswered:
            message = self._queue.popleft()
            parts = [
                message[n : n + _REQUEST_BYTES] for n in range(0, len(message), _REQUEST_BYTES)
            ]
            self._unanswered += map(len, parts)
            super().write(
                b"".join(self._request("DEVICE", path=self._device, hexdata=p.hex()) for p in parts)
            )

    def _on_report(self, line: bytes) -> None:
        try:
            report = json.loads(line)
            if report["class"] == "DEVICES":
                self._on_devices({device["path"]: device for device in report["devices"]})
            elif report["class"] == "DEVICE" and report["path"] == self._device:
                if self._unanswered:
                    self._unanswered.popleft()
                self._on_device(report)
                self._send_next()
            elif report["class"] == "ERROR":
                self._complain(f"gpsd says: {printable(str(report['message']))}")
                if "No such device" in report["message"]:
                    self.end("gpsd has lost the receiver")
                elif "Invalid DEVICE" in report["message"]:
                    # Every other answer to a write ends with a report of the device.
                    self._unanswered.clear()
                    self._send_next()
        except (ValueError, TypeError, LookupError, RecursionError):
            self._complain("gpsd sent a line that cannot be read.")

    def _on_devices(self, devices: dict[str, dict[str, Any]]) -> None:
        if self._watching:
            self._on_device(devices.get(self._device or "", {}))
            return
        wanted = self._device and os.path.realpath(self._device)
        paths = [path for path in devices if not wanted or os.path.realpath(path) == wanted]
        listed = printable(", ".join(devices), 500)
        if not paths:
            self.end(f"gpsd has no such device, only {listed}" if devices else "gpsd has no device")
        elif wanted or len(paths) == 1:
            self._device, self._watching = paths[0], True
            super().write(self._request("WATCH", enable=True, raw=2, device=self._device))
        elif not self._identified.done():
            example = f"{self.name.rstrip('/')}{paths[0]}"
            choice = f"gpsd has several devices: {listed}. Name one, as in {printable(example)}"
            self._identified.set_exception(ChoiceError(choice))

    def _on_device(self, device: dict[str, Any]) -> None:
        baud = device.get("bps")
        baud = baud if isinstance(baud, int) and MIN_BAUD <= baud <= MAX_BAUD else self.baud
        if device.get("readonly") in (True, "true"):
            self._complain("gpsd was started with -b, so it writes nothing to the receiver.")
        if not self._identified.done():
            if device.get("driver"):
                self.baud = baud
                self._identified.set_result(None)
        elif device.get("activated") == 0:
            self.end("gpsd has lost the receiver")
        elif baud != self.baud:
            self.end("gpsd has changed the receiver's speed")

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            log.warning("%s", complaint)
        self._complaint = complaint
