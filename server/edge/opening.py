"""A receiver by its name on the command line: a serial port, or gpsd."""

from server.clock import Clock
from server.edge import gpsd
from server.edge.ports import Port, SerialPort


async def open_port(device: str, baud: int, clock: Clock) -> Port:
    if gpsd.is_url(device):
        return await gpsd.GpsdPort.open(device)
    return await SerialPort.open(device, baud, clock)
