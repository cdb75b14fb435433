"""Finding a board's UART by its USB identity."""

from contextlib import suppress
from typing import Any

from rapsk.errors import RapskError, require_extra
from rapsk_sim.board.connection import connect

_FTDI = 0x0403
# The ECPIX-5 has an FT2232, or from revision R03 an FT4232. The first channel of either is JTAG.
_WITH_JTAG = (0x6010, 0x6011)
_FT231X, _ULX3S = 0x6015, "ULX3S"
_ID_REGISTER = 0


def find_port(timeout: float = 1.0) -> str:
    """The UART of the one board that is plugged in. Nothing is sent to any other device."""
    require_extra("board", "serial")
    from serial.tools.list_ports import comports

    ports = sorted(filter(_may_be_a_board, comports()), key=lambda port: port.device)
    names = [port.device for port in ports]
    if not ports:
        raise RapskError("no ECPIX-5 or ULX3S is found on USB: plug it in, or name its port")
    if len({_usb_device(port) for port in ports}) > 1:
        raise RapskError(f"several devices could be the board: name one of {', '.join(names)}")
    if len(names) == 1:
        return names[0]
    for name in names:
        with suppress(RapskError), connect(name, timeout) as connection:
            connection.read(_ID_REGISTER)
            return name
    raise RapskError(
        f"no link tester answers on {', '.join(names)}: check that a bitstream from `rapsk synth` "
        "without --block is loaded, and that you may open these ports"
    )


def _may_be_a_board(port: Any) -> bool:
    if port.vid != _FTDI:
        return False
    if port.pid == _FT231X:
        # Windows does not pass on a device's own name.
        return port.product is None or _ULX3S in port.product
    return port.pid in _WITH_JTAG and not (port.location or "").endswith(".0")


def _usb_device(port: Any) -> tuple[object, ...]:
    """The same for all its channels. A location is the device's, a colon, and the channel's."""
    if port.location:
        return port.pid, port.location.partition(":")[0]
    return port.pid, (port.serial_number or "").rstrip("ABCD")  # Windows adds the channel's letter
