"""The client's sockets. All that it can send is the request to report the configuration."""

import contextlib
import ipaddress
import select
import socket
from collections.abc import Sequence

from devices._base.connection import closing_on_error
from devices._base.sockets import enlarge_buffer
from devices._recorders.cerebus import wire

_MOST_AT_ONCE = 256


class Sockets:
    def __init__(self, host: str, port: int, listen_ports: Sequence[int]) -> None:
        self.name = f"{host}:{port}"
        self.taken_ports: list[int] = []  # Another program has them.
        self._recorder = (host, port)
        self._is_here = ipaddress.ip_address(host).is_loopback
        self._sockets: list[socket.socket] = []
        for listen_port in listen_ports:
            try:
                self._listen(listen_port)
            except OSError:
                self.taken_ports.append(listen_port)
        if not self._sockets:
            self._listen(0)  # An emulator answers to any port.
        self.buffer_bytes = self._sockets[0].getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)

    def _listen(self, port: int) -> None:
        udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        with closing_on_error(udp):
            enlarge_buffer(udp, socket.SO_RCVBUF)
            udp.setblocking(False)
            if port and not self._is_here:
                # Programs that share a port each get a broadcast. On loopback only one would.
                udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            # Bound to a card's own address, it would get no broadcasts on Linux or macOS.
            udp.bind(("127.0.0.1" if self._is_here else "", port))
        self._sockets.append(udp)

    def ask_for_configuration(self, layout: wire.Layout | None) -> None:
        """In both sizes of header, if the recorder's is not known.

        Neither can be misread as a command: the short one is less than a header of 4.x, and to
        3.11 the long one is two empty packets that are not on the configuration channel.
        """
        for form in [layout] if layout else [wire.LAYOUTS["4.1"], wire.LAYOUTS["3.11"]]:
            request = form.pack(1, wire.CONFIGURATION, wire.ASK_CONFIGURATION)
            with contextlib.suppress(BlockingIOError, ConnectionError):  # It will be asked again.
                self._sockets[0].sendto(request, self._recorder)

    def receive(self, wait_s: float) -> list[bytes]:
        """The recorder's datagrams. Others on its network may broadcast to the same port."""
        datagrams = []
        for udp in select.select(self._sockets, [], [], wait_s)[0]:
            for _ in range(_MOST_AT_ONCE):
                try:
                    datagram, (sender, _) = udp.recvfrom(65_536)
                except BlockingIOError:
                    break
                except ConnectionError:  # How Windows says that a request found nobody.
                    continue
                if self._is_here or sender == self._recorder[0]:
                    datagrams.append(datagram)
        return datagrams

    def close(self) -> None:
        for udp in self._sockets:
            udp.close()
