"""Reaches an NI card, here or through NI's gRPC device server, and explains its errors."""

import contextlib
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from devices._base.connection import closing_on_error
from devices._base.extras import library
from tg._base.problems import BadValueError
from tg._base.registry import pip_hint

_DEADLINE_S = 5.0
_TOO_FAST = "Lower 'rate', or read fewer channels."
_CABLE = "Check its cable and power."
_PINOUT = "Compare the rig with the card's pinout in NI MAX."
_CAUSES = {
    -200279: ("samples of {} were overwritten before they were read", _TOO_FAST),
    -200361: ("the memory of {} overflowed, and samples were lost", _TOO_FAST),
    -200010: ("the memory of {} overflowed, and samples were lost", _TOO_FAST),
    -200284: ("{} has stopped giving samples", _CABLE),
    -200220: ("NI-DAQmx knows no card named {}", "NI MAX or 'nilsdev' lists the cards."),
    -200170: ("{} lacks a channel or line that the rig names", _PINOUT),
    -50103: ("another program is using {}", "Close it, and any test panel of NI MAX."),
    -200045: ("{} has been removed", _CABLE),
    -200324: ("{} is absent or switched off", _CABLE),
    -201003: ("{} cannot be reached", _CABLE),
}


def _channel_to(host: str) -> Any:
    try:
        import grpc
        import nidaqmx._grpc_interpreter  # noqa: F401
    except ImportError:
        hint = pip_hint("nidaqmx[grpc]")
        message = "'address' needs nidaqmx's packages for gRPC"
        raise BadValueError(message, hint, "missing-library") from None

    class Deadline(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
        """nidaqmx sets none, and would wait for ever on a cut cable."""

        def intercept_unary_unary(self, go_on: Any, details: Any, request: Any) -> Any:
            return go_on(SimpleNamespace(**details._asdict() | {"timeout": _DEADLINE_S}), request)

    # A pool of its own, or a new channel would inherit an old one's wait between attempts.
    options = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
    return grpc.intercept_channel(grpc.insecure_channel(f"dns:///{host}", options), Deadline())


class Card:
    """Owns the tasks that it makes."""

    def __init__(self, name: str, host: str) -> None:
        self.name = name
        self._host = host
        self._nidaqmx = library("nidaqmx", "ni")
        self._channel = _channel_to(host) if host else None
        self._tasks: list[Any] = []

    def new_task(self, purpose: str) -> Any:
        if self._channel is None:
            task = self._nidaqmx.Task()
        else:
            # The server keeps a killed client's task, which goes on reserving its lines. A fixed
            # name lets the next client find that task and clear it.
            name = f"tg-{self.name.lower()}-{purpose}"
            options = self._nidaqmx.GrpcSessionOptions(self._channel, name)
            self._nidaqmx.Task(name, grpc_options=options).close()
            task = self._nidaqmx.Task(name, grpc_options=options)
        self._tasks.append(task)
        return task

    @contextlib.contextmanager
    def opening(self) -> Iterator[None]:
        with closing_on_error(self), self.translating_errors():
            yield

    @contextlib.contextmanager
    def translating_errors(self) -> Iterator[None]:
        errors = self._nidaqmx.errors
        try:
            yield
        except errors.DaqNotFoundError:
            hint = "Install NI-DAQmx from ni.com, or run: python -m nidaqmx installdriver"
            raise BadValueError("NI's driver, NI-DAQmx, is not installed", hint) from None
        except errors.DaqNotSupportedError:
            hint = "Put the card in a Windows or Linux computer, and give its 'address'."
            raise BadValueError("NI has no driver for this system", hint) from None
        except errors.RpcError as error:
            message = f"NI's device server at {self._host} does not answer ({error.description})"
            raise BadValueError(message, "Check that it runs, and the network.") from None
        except errors.DaqError as error:
            cause, hint = _CAUSES.get(error.error_code, ("", ""))
            cause = cause.format(self.name) or str(error).partition("\n\nTask Name")[0]
            raise BadValueError(f"{cause} (NI error {error.error_code})", hint) from None

    def close(self) -> None:
        """The card is never reset, so its lines keep their levels."""
        while self._tasks:
            with contextlib.suppress(self._nidaqmx.errors.Error):
                self._tasks.pop().close()
        if self._channel is not None:
            self._channel.close()
