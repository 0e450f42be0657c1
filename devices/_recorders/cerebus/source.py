"""The declaration of a Cerebus recorder, and the ports that its models use."""

import ipaddress
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from devices import Chunk, Connection, Recorder
from devices._base.sockets import PortNumber
from devices._recorders.cerebus.wire import USUAL_PORT
from tg._model import fields, roles
from tg._model.settings import FieldFault
from tg._model.streams import DeviceContext

_HUB_PORTS = {"192.168.137.200": 51002, "192.168.137.201": 51003, "192.168.137.202": 51004}
_LEGACY_DATA_PORT = 51002


class Cerebus(Recorder):
    """A Blackrock NSP, Gemini hub or nPlayServer. TG only reads it, and never resets it."""

    host: fields.Label = Field(
        alias="address",
        description="The recorder's IP address: usually 192.168.137.128 for an NSP, "
        "192.168.137.200 for the first Gemini hub, and 127.0.0.1 for nPlayServer or "
        "`tg simulate`.",
    )
    port: PortNumber | None = Field(
        None, description="The recorder's port for requests. By default the usual one for `host`."
    )
    listen_port: PortNumber | None = Field(
        None, description="The port to which the recorder sends, if it is not the usual one."
    )
    groups: list[Annotated[int, roles.FixedNumberRole(least=1, most=6, whole=True)]] = Field(
        [1, 2, 3, 4],
        description="The sample groups to take: 1 to 5 are 0.5, 1, 2, 10 and 30 kHz, and 6 is raw.",
    )

    def faults(self) -> Iterator[FieldFault]:
        try:
            address = ipaddress.IPv4Address(self.host)
        except ValueError:
            yield "address", f"'{self.host}' is not an IP address, such as 192.168.137.128"
            return
        if address.is_unspecified or address.is_multicast or address.is_reserved:
            yield "address", f"'{self.host}' is not the address of one recorder"

    def ports(self) -> tuple[int, list[int]]:
        """The recorder's, and those to listen on, where 0 is any that is free."""
        port = self.port or _HUB_PORTS.get(self.host, USUAL_PORT)
        is_here = ipaddress.ip_address(self.host).is_loopback
        if self.listen_port:
            return port, [self.listen_port]
        if port == USUAL_PORT:
            # A legacy NSP and a Gemini NSP have one address, but send to different ports.
            return port, [_LEGACY_DATA_PORT] if is_here else [_LEGACY_DATA_PORT, USUAL_PORT]
        return port, [port if port in _HUB_PORTS.values() and not is_here else 0]

    def connect(self, context: DeviceContext) -> Connection[Chunk]:
        from devices._recorders.cerebus.client import CerebusConnection
        from devices._recorders.cerebus.sockets import Sockets

        return CerebusConnection(Sockets(self.host, *self.ports()), self.groups)
