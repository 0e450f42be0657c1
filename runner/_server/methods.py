"""The protocol's methods. Each takes the client and its checked parameters."""

import asyncio
import base64
import hmac
import inspect
import threading
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

import tg
from runner._ipc.messages import Get, KeyChange
from runner._server import decoder_views, descriptions, permissions
from runner._server.connection import ClientConnection, RateLimit
from runner._server.dispatcher import Dispatcher, RunChange
from runner._server.named_files import NamedFiles
from runner._server.wire import bad_params, not_now, params_of
from tg._base.arrivals import Command
from tg._base.network import CONSOLE_NAME, PROTOCOL, ErrorCode, RequestError
from tg._base.problems import BadValueError, ProblemError, shorten, suggest
from tg._engine.commands.validation import require_settable
from tg._files.scalars import spell
from tg._files.text import read_bytes
from tg._model.keys import ANY_KEY, key_name

_MOST_CLIENTS = 64
_REQUESTS_PER_S = 4000
_LARGEST_IMAGE = 8_000_000
_WRONG_TOKEN_S = 0.3  # Makes guessing slow.
_HIGHEST_RATE = 250
# The other methods are not begun while a run is being set up.
_NEVER_WAIT = ("hello", "subscribe", "unsubscribe", "watch", "acknowledge")

_Names = Annotated[list[str], Field(max_length=1000)]
_Values = Annotated[dict[str, Any], Field(max_length=1000)]
_ClientName = Annotated[str, Field(max_length=100)]
_Rate = Annotated[float, Field(gt=0), AfterValidator(lambda rate: min(rate, _HIGHEST_RATE))]
_Streams = list[Literal["status", "filters", "scene", "events", "trials", "spikes"]]


class Methods:
    """Each public coroutine is a method of the protocol, and its signature checks the request."""

    def __init__(self, dispatcher: Dispatcher, token: str) -> None:
        self.allowance = RateLimit(_REQUESTS_PER_S)
        self.has_console = threading.Event()
        self._dispatcher = dispatcher
        self._token = token
        self._files = NamedFiles(dispatcher)

    def names_files(self, method: Any, params: Any) -> bool:
        return self._files.is_concerned(method, params)

    async def __call__(self, connection: ClientConnection, method: str, params: Any) -> Any:
        if method not in _METHODS:
            message = f"there is no method '{shorten(method)}'. {suggest(method, _METHODS)}"
            raise RequestError(ErrorCode.NO_SUCH_METHOD, message.strip())
        checked = _METHODS[method].check(params)
        if method not in _NEVER_WAIT:
            await self._dispatcher.settled()
        try:
            return await getattr(self, method)(connection, **checked)
        except BadValueError as error:
            raise bad_params(str(error), error.hint) from None
        except ProblemError as error:
            faults = (str(problem) for problem in error.problems if problem.severity == "error")
            raise bad_params("\n".join(faults)) from None

    def admit(self, client: ClientConnection) -> None:
        if not client.is_admitted and len(self._dispatcher.clients) >= _MOST_CLIENTS:
            message = f"the run has {_MOST_CLIENTS} clients, which is the most that it takes"
            raise RequestError(ErrorCode.TOO_MANY_CLIENTS, message)
        client.is_admitted = True
        self._dispatcher.clients.add(client)

    async def hello(
        self, client: ClientConnection, token: str | None = None, name: _ClientName | None = None
    ) -> Any:
        if not client.is_admitted:
            if not hmac.compare_digest((token or "").encode(), self._token.encode()):
                await asyncio.sleep(_WRONG_TOKEN_S)
                fault = "the token is wrong" if token else "this run needs a token"
                raise RequestError(ErrorCode.TOKEN, fault)
            self.admit(client)
        client.name = name or client.name
        if client.name == CONSOLE_NAME and client.is_local:
            self.has_console.set()
        return {"protocol": PROTOCOL, "tg": tg.__version__}

    def _require_names(self, names: list[str]) -> None:
        known = self._dispatcher.names
        for name in (name for name in names if name not in known):
            raise bad_params(f"nothing is named '{shorten(name)}'", suggest(name, known))

    async def _command(self, message: Command | KeyChange) -> Any:
        rate = self._dispatcher.current.plan.rig.rate
        return {"time": (await self._dispatcher.ask(message)).tick / rate}

    async def get(self, client: ClientConnection, names: _Names) -> Any:
        self._require_names(names)
        return await self._dispatcher.ask(Get(0, tuple(names)))

    async def set(self, client: ClientConnection, values: _Values) -> Any:
        self._require_names(list(values))
        loaded = self._dispatcher.current.plan.loaded
        for name, value in values.items():
            kind = self._dispatcher.names[name].kind
            if kind == "variable":
                require_settable(loaded, name, value)
                if isinstance(loaded.variables[name], str) and not isinstance(value, str):
                    raise bad_params(f"'{name}' must be text, not {value}")
                if isinstance(value, bool) and not isinstance(loaded.variables[name], bool):
                    raise bad_params(f"'{name}' must be a number, not {spell(value)}")
            elif kind in ("built-in", "digital") or name.partition(".")[0] in loaded.task.decoders:
                raise bad_params(f"'{name}' can only be read")
        permissions.require_exposed(self._dispatcher.current.plan, values)
        await self._files.require_values(values)
        return await self._command(Command("set", values))

    async def subscribe(self, client: ClientConnection, names: _Names, rate: _Rate = 60) -> Any:
        self._require_names(names)
        self._dispatcher.subscriptions.subscribe(client, names, rate)
        self._dispatcher.update_subscription()
        return {"rate": rate}

    async def unsubscribe(self, client: ClientConnection) -> Any:
        self._dispatcher.subscriptions.subscribe(client, None, 1)
        self._dispatcher.update_subscription()

    async def watch(
        self, client: ClientConnection, streams: _Streams, rate: _Rate = 60, history: bool = False
    ) -> Any:
        self._dispatcher.subscriptions.watch(client, streams, rate, history)
        self._dispatcher.update_subscription()
        return {"rate": rate}

    async def status(self, client: ClientConnection) -> Any:
        return self._dispatcher.status()

    async def describe(self, client: ClientConnection) -> Any:
        return descriptions.description(self._dispatcher.current)

    async def filters(self, client: ClientConnection) -> Any:
        return self._dispatcher.current.filters()

    def _require_decoder(self, name: str) -> None:
        if name not in (known := self._dispatcher.current.plan.loaded.task.decoders):
            raise bad_params(f"the task has no decoder '{shorten(name)}'", suggest(name, known))

    async def _filter_in_use(self, decoder: str) -> tuple[str, Any]:
        self._require_decoder(decoder)
        current = self._dispatcher.current
        if (file := current.file_in_use(decoder)) is None:
            raise not_now(f"'{decoder}' has no filter yet")
        path = current.folder / file
        return file, await asyncio.to_thread(current.views.filter_at, decoder, path)

    async def features(
        self, client: ClientConnection, decoder: str, channel: int | None = None
    ) -> Any:
        self._require_decoder(decoder)
        return self._dispatcher.current.views.features(decoder, channel)

    async def tuning(self, client: ClientConnection, decoder: str) -> Any:
        file, made = await self._filter_in_use(decoder)
        return {"file": file, **decoder_views.tuning(made)}

    async def activity(self, client: ClientConnection, decoder: str) -> Any:
        file, made = await self._filter_in_use(decoder)
        return {"file": file, "values": self._dispatcher.current.views.activity(decoder, made)}

    async def image(self, client: ClientConnection, file: str) -> Any:
        files = self._dispatcher.current.plan.media.files
        images = {name: file.path for name, file in files.items() if file.medium == "image"}
        if file not in images:
            raise bad_params(f"the task has no image '{shorten(file)}'")
        data = await asyncio.to_thread(read_bytes, images[file], _LARGEST_IMAGE)
        return {"data": base64.b64encode(data).decode()}

    def _require_no_change(self) -> None:
        if self._dispatcher.is_changing:
            raise not_now("the run is being changed")

    def _require_accepted(self, command: str) -> None:
        """For what never reaches the engine, which judges and logs the other commands."""
        if refusal := self._dispatcher.current.refusal(command):
            raise not_now(refusal)

    async def start(self, client: ClientConnection) -> Any:
        dispatcher, current = self._dispatcher, self._dispatcher.current
        self._require_no_change()
        self._require_accepted("start")
        if current.state == "ready":
            await dispatcher.ask(Command("start", reason=f"{client.name} asked"))
            await dispatcher.until(lambda: current.state != "ready")
        return dispatcher.status()

    async def pause(self, client: ClientConnection) -> Any:
        await self._dispatcher.ask(Command("pause", reason=f"{client.name} asked"))
        return self._dispatcher.status()

    async def resume(self, client: ClientConnection) -> Any:
        self._require_no_change()
        await self._dispatcher.ask(Command("resume", reason=f"{client.name} asked"))
        return self._dispatcher.status()

    async def stop(self, client: ClientConnection) -> Any:
        dispatcher, current = self._dispatcher, self._dispatcher.current
        if dispatcher.controls:
            dispatcher.controls.send(Command("stop", reason=f"{client.name} asked"))
        await dispatcher.until(lambda: current.state == "stopped")
        return current.status(len(dispatcher.clients))

    async def stop_after_trial(self, client: ClientConnection, cancel: bool = False) -> Any:
        values = {"cancel": cancel}
        await self._dispatcher.ask(Command("stop_after_trial", values, f"{client.name} asked"))
        return self._dispatcher.status()

    async def reward(
        self, client: ClientConnection, line: str = "reward", duration: float = 0.1
    ) -> Any:
        return await self._command(Command("reward", {line: duration}))

    async def note(
        self, client: ClientConnection, text: Annotated[str, Field(min_length=1)]
    ) -> Any:
        return await self._command(Command("note", reason=text))

    async def acknowledge(self, client: ClientConnection, id: int) -> Any:  # noqa: A002
        dispatcher = self._dispatcher
        if (codes := dispatcher.current.alarms.acknowledge(id)) and dispatcher.controls:
            words = f"{client.name} acknowledged the alarm {', '.join(codes)}"
            dispatcher.controls.send(Command("note", reason=words))
        dispatcher.announce()
        return dispatcher.status()

    async def key(self, client: ClientConnection, key: str, down: bool) -> Any:
        if (key := key_name(key)) == ANY_KEY:
            raise bad_params("name one key")
        if self._dispatcher.current.plan.script is not None:
            raise not_now("the inputs come from a script")
        self._require_accepted("key")
        (client.keys_down.add if down else client.keys_down.discard)(key)
        return await self._command(KeyChange(0, key, down, client.name))

    async def do(self, client: ClientConnection, event: dict[str, Any]) -> Any:
        permissions.require_no_protocol(self._dispatcher.current.plan, "do")
        if self.names_files("do", {"event": event}):
            event = await self._files.require_event(event)
        return await self._command(Command("event", event))

    async def change(
        self,
        client: ClientConnection,
        task: str | None = None,
        rig: str | None = None,
        inputs: dict[str, dict[str, Any]] = {},  # noqa: B006
        decoders: dict[str, dict[str, Any]] = {},  # noqa: B006
    ) -> Any:
        asked = RunChange(task, rig, inputs, decoders)
        dispatcher, current = self._dispatcher, self._dispatcher.current
        permissions.require_no_protocol(current.plan, "change")
        self._require_no_change()
        self._require_accepted("change")
        if any(record["building"] for record in current.filters().values()):
            raise not_now("a filter is being built, and would be lost: wait for it")
        if not (dispatcher.controls and dispatcher.controls.prepare_change):
            raise not_now("a run in virtual time cannot be changed")
        dispatcher.is_changing = True
        try:
            await asyncio.to_thread(self._files.require_change, asked)
            carry_out = await asyncio.to_thread(dispatcher.controls.prepare_change, asked)
            self._require_accepted("change")  # F9 in the subject's window can have resumed it.
        except BaseException:
            dispatcher.is_changing = False
            raise
        carry_out()
        await dispatcher.until(lambda: current.state == "stopped")
        return current.status(len(dispatcher.clients))


_METHODS = {
    name: params_of(method)
    for name, method in vars(Methods).items()
    if inspect.iscoroutinefunction(method) and not name.startswith("_")
}
