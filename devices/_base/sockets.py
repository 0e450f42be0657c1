"""What the devices on a network share."""

import contextlib
import ipaddress
import socket
from collections.abc import Iterator
from typing import Annotated

from tg._model import roles
from tg._model.settings import FieldFault

PortNumber = Annotated[int, roles.FixedNumberRole(least=1, most=65535, whole=True)]


def address_faults(host: str) -> Iterator[FieldFault]:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        yield "address", f"'{host}' is not an IP address, such as 192.168.1.20"


def udp_socket(host: str, timeout_s: float) -> socket.socket:
    """With a timeout of 0 it never blocks."""
    made = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    made.settimeout(timeout_s)
    return made


def enlarge_buffer(udp: socket.socket, option: int) -> None:
    """Linux grants what it can, but macOS refuses a size above its limit."""
    for power in range(25, 15, -1):  # From 32 MB: two seconds of 256 channels at 30 kHz.
        with contextlib.suppress(OSError):
            udp.setsockopt(socket.SOL_SOCKET, option, 1 << power)
            return
