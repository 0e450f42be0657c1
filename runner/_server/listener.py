"""The server's sockets and its thread."""

import asyncio
import contextlib
import errno
import ipaddress
import socket
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, ParamSpec

from runner._ipc.messages import Ready
from runner._recording.summary import RunResult
from runner._server.connection import LONGEST_LINE, ClientConnection
from runner._server.dispatcher import Dispatcher, RunHandle
from runner._server.methods import Methods
from runner._setup.plan import Plan
from runner._system.terminal import say
from tg._base import system
from tg._base.network import DEFAULT_PORT, LOOPBACK, ErrorCode, RequestError
from tg._base.problems import Place, Problem, error_at, warning_at
from tg._files.text import describe_os_error

_P = ParamSpec("_P")
_MOST_UNAUTHENTICATED = 16
_TOKEN_WAIT_S = 5
_OPTIONS = {
    "TCP_NODELAY": 1,
    "SO_SNDBUF": 65_536,  # Small, or a slow client would read many old values before the newest.
    "SO_KEEPALIVE": 1,  # This and the rest free a lost client's place. macOS has its own name.
    "TCP_KEEPIDLE": 3,
    "TCP_KEEPALIVE": 3,
    "TCP_KEEPINTVL": 3,
}
_HEARTBEAT_S = 0.1
_LAST_ANSWERS_S = 0.5


def _bind(address: str, port: int) -> list[socket.socket]:
    """The console is always served on loopback."""
    sockets = []
    with contextlib.ExitStack() as on_failure:
        for host in [address] if address in (LOOPBACK, "0.0.0.0") else [address, LOOPBACK]:
            family = socket.AF_INET6 if ipaddress.ip_address(host).version == 6 else socket.AF_INET
            sockets.append(listening := on_failure.enter_context(socket.socket(family)))
            system.keep_port_exclusive(listening)
            if family == socket.AF_INET6:
                listening.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            listening.bind((host, port))
            listening.listen(128)
            port = listening.getsockname()[1]
        on_failure.pop_all()
    return sockets


def _listen(plan: Plan, warnings: list[Problem]) -> list[socket.socket]:
    network = plan.rig.network
    asked = network.port if plan.options.port is None else plan.options.port
    port, place = DEFAULT_PORT if asked is None else asked, plan.rig_place(("network",))
    try:
        return _bind(network.host, port)
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            cause = describe_os_error(error)
            message = f"the run cannot listen on port {port} of {network.host}: {cause}"
            raise error_at(place, message, "cannot-listen") from None
    busy = f"port {port} is in use by another run or program"
    if asked is not None:
        hint = "End that program, or give another --port. --port 0 takes any free port."
        raise error_at(place, busy, "port-in-use", hint)
    sockets = _bind(network.host, 0)
    message = f"{busy}, so this run takes port {sockets[0].getsockname()[1]}"
    hint = "Clients that use the default port will not reach this run."
    warnings.append(warning_at(place, message, "port-in-use", hint))
    return sockets


def _tune(connected: socket.socket) -> list[str]:
    """Returns the options that the system refused. A client is served without them too."""
    refused = []
    for name, value in _OPTIONS.items():
        level = socket.IPPROTO_TCP if name.startswith("TCP") else socket.SOL_SOCKET
        try:
            if hasattr(socket, name):
                connected.setsockopt(level, getattr(socket, name), value)
        except OSError as error:
            refused.append(f"{name} ({describe_os_error(error)})")
    return refused


def _try_options(place: Place, family: socket.AddressFamily) -> list[Problem]:
    """So that the operator is told once, and not for each client."""
    with socket.socket(family) as unconnected:
        refused = _tune(unconnected)
    message = f"this system refuses the socket option {' and '.join(refused)}"
    hint = "Clients are served all the same, but may be answered late, or missed late when gone."
    return [warning_at(place, message, "socket-option", hint)] if refused else []


class Server:
    """Making one raises ProblemError if it cannot listen. Any thread may call its methods.

    Only `close` waits: the others queue a call for the server's thread, whatever that is doing.
    """

    def __init__(self, plan: Plan, folder: Path) -> None:
        self._warnings: list[Problem] = []
        self.dispatcher = Dispatcher(plan, folder)
        self._network = plan.rig.network
        self._sockets = _listen(plan, self._warnings)
        self._warnings += _try_options(plan.rig_place(("network",)), self._sockets[0].family)
        self.port: int = self._sockets[0].getsockname()[1]
        self._methods = Methods(self.dispatcher, self._network.token)
        self.has_console = self._methods.has_console
        self._serving: dict[ClientConnection, asyncio.Task[None]] = {}
        self._closing = asyncio.Event()
        self._loop = asyncio.SelectorEventLoop()
        self._loop.set_exception_handler(self._report_fault)
        self._thread = threading.Thread(target=self._run, name="server", daemon=True)
        self._thread.start()

    def tell(self, call: Callable[_P, None], *arguments: _P.args, **named: _P.kwargs) -> None:
        """Have one of the dispatcher's methods called on the server's thread."""
        with contextlib.suppress(RuntimeError):  # It has closed.
            self._loop.call_soon_threadsafe(partial(call, *arguments, **named))

    def ready(self) -> Ready:
        """The warnings are given once, to the first run."""
        warnings, self._warnings = self._warnings, []
        return Ready(warnings, {"network": {"address": self._network.host, "port": self.port}})

    def alarm(self, problem: Problem) -> None:
        self.tell(self.dispatcher.alarm, problem)

    def open_run(self, controls: RunHandle, ready: Ready, more_warnings: list[Problem]) -> None:
        warnings = ready.warnings + more_warnings
        self.tell(self.dispatcher.opened, controls, ready.facts.get("units"), warnings)

    def end_run(self, outcome: RunResult, *, continues: bool) -> None:
        for problem in outcome.problems:
            self.alarm(problem)
        ending, fault = outcome.ending, outcome.saving_fault
        self.tell(self.dispatcher.ended, ending, outcome.folder, fault, continues)

    def close(self) -> None:
        self.tell(self._closing.set)
        self._thread.join(5)

    def _report_fault(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """Straight to the status, as sending the alarm may be what fails."""
        current, cause = self.dispatcher.current, context.get("exception") or context["message"]
        message = f"a fault in the network server, not in the run: {cause!r}"
        problem = warning_at(current.plan.rig_place(("network",)), message, "server-error")
        if all(alarm.code != problem.code for alarm in current.alarms.standing):
            current.alarms.add(problem, current.run, current.time)
            say(problem)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        servers = [
            await asyncio.start_server(self._accept, sock=listening, limit=LONGEST_LINE)
            for listening in self._sockets
        ]
        while not self._closing.is_set():
            # The loop's batches set the pace. Without them, the status must tell of its silence.
            self._loop.call_soon(partial(self.dispatcher.subscriptions.push, is_news=False))
            with contextlib.suppress(TimeoutError):  # Time for the next beat.
                await asyncio.wait_for(self._closing.wait(), _HEARTBEAT_S)
        for server in servers:
            server.close()
        if clients := list(self._serving):
            answering = [asyncio.create_task(client.finish_answers()) for client in clients]
            await asyncio.wait(answering, timeout=_LAST_ANSWERS_S)
        for client in self._serving:
            client.hang_up()
        if self._serving:
            await asyncio.wait(list(self._serving.values()), timeout=_LAST_ANSWERS_S)

    async def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        client = ClientConnection(reader, writer, self._methods)
        waiting = sum(not other.is_admitted and other.is_open for other in self._serving)
        if task := asyncio.current_task():
            self._serving[client] = task
        deadline = self._loop.call_later(_TOKEN_WAIT_S, _token_timeout, client)
        try:
            if (peer := writer.get_extra_info("peername")) is None:  # It has gone already.
                return
            _tune(writer.get_extra_info("socket"))
            client.is_local = ipaddress.ip_address(peer[0]).is_loopback
            if client.is_local and not self._network.token_on_loopback:
                self._methods.admit(client)
            elif waiting >= _MOST_UNAUTHENTICATED:
                raise RequestError(
                    ErrorCode.TOO_MANY_CLIENTS, "too many clients are waiting to log in"
                )
            await client.serve()
        except RequestError as error:
            client.reject(None, error)
        except asyncio.CancelledError:  # The server is closing.
            pass
        except Exception as error:
            self._report_fault(self._loop, {"exception": error})
        finally:
            deadline.cancel()
            if client.is_admitted:
                self.dispatcher.remove_client(client)
            with contextlib.suppress(asyncio.CancelledError):  # The server is closing.
                await client.close()
            del self._serving[client]


def _token_timeout(client: ClientConnection) -> None:
    if not client.is_admitted:
        client.reject(None, RequestError(ErrorCode.TOKEN, f"no token came in {_TOKEN_WAIT_S} s"))
