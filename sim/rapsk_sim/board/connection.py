"""Register reads and writes over a serial port."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rapsk.errors import RapskError, require_extra, require_number
from rapsk.tester.protocol import BAUD, DONE, PACKET_BYTES, READ, REFUSED, WRITE, Packet

_TRIES = 3


class Connection:
    """`port` is an open `serial.Serial`. A request with no sound reply is sent again."""

    def __init__(self, port: Any) -> None:
        self._port = port
        self.name: str = port.name
        self.timeout: float = port.timeout

    def read(self, address: int) -> int:
        return self._exchange(Packet(READ, address))

    def write(self, address: int, word: int) -> None:
        self._exchange(Packet(WRITE, address, word))

    def _exchange(self, request: Packet) -> int:
        heard = b""
        for _ in range(_TRIES):
            received = self._send(request)
            heard = received or heard
            reply = Packet.decode(received)
            if reply is None or reply.address != request.address:
                continue
            if reply.kind == DONE:
                return reply.word
            if reply.kind == REFUSED:
                raise RapskError(f"{self.name}: the tester refused address {request.address:#06x}")
        if heard:
            raise RapskError(f"{self.name} answers, but not as a link tester: {heard.hex(' ')}")
        raise RapskError(
            f"{self.name} is silent: check that this is the board's UART, and that a bitstream "
            "from `rapsk synth` without --block is loaded"
        )

    def _send(self, request: Packet) -> bytes:
        try:
            self._port.read(self._port.in_waiting)  # what is left of an earlier reply
            self._port.write(request.encode())
            return self._port.read(PACKET_BYTES)
        except OSError as error:
            raise RapskError(f"{self.name}: the connection was lost ({error})") from None


@contextmanager
def connect(name: str, timeout: float = 1.0) -> Iterator[Connection]:
    """Open a port such as /dev/ttyUSB0 or COM3. `timeout` is the seconds that a reply may take."""
    require_extra("board", "serial")
    import serial

    timeout = require_number("timeout", timeout, 0.05, 3600)
    try:
        port = serial.Serial(name, BAUD, timeout=timeout, write_timeout=timeout, exclusive=True)
    except serial.SerialException as error:
        cause = os.strerror(error.errno) if error.errno and "lock" not in str(error) else error
        raise RapskError(f"cannot open {name} as a serial port: {cause}") from None
    with port:
        yield Connection(port)
