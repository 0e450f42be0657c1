"""The protocol's methods. Each takes the client and its checked parameters."""

import asyncio
import base64
import hmac
from collections.abc import Awaitable, Callable
from typing import Any

import tg
from runner._ipc.messages import Get, KeyChange
from runner._server import decoder_views, descriptions, permissions, wire
from runner._server.connection import ClientConnection, RateLimit
from runner._server.dispatcher import Dispatcher
from runner._server.named_files import NamedFiles
from runner._server.subscriptions import HIGHEST_RATE
from runner._server.wire import Params, bad_params, not_now
from tg._base.arrivals import Command
from tg._base.network import PROTOCOL, Code, RequestError
from tg._base.problems import BadValueError, ProblemError, shorten, suggest
from tg._engine.commands.validation import require_settable
from tg._files.scalars import spell
from tg._files.text import read_bytes
from tg._model.keys import ANY_KEY, key_name

MOST_CLIENTS = 64
_REQUESTS_PER_S = 4000
_LARGEST_IMAGE = 8_000_000
_WRONG_TOKEN_S = 0.3  # Makes guessing slow.
_Method = Callable[["Methods", ClientConnection, Any], Awaitable[Any]]
_METHODS: dict[str, tuple[_Method, type[Params], bool]] = {}


def _method(params: type[Params] = Params, *, waits: bool = True) -> Callable[[_Method], _Method]:
    """One that `waits` is not begun while a run is being set up."""

    def register(method: _Method) -> _Method:
        _METHODS[method.__name__] = method, params, waits
        return method

    return register


class Methods:
    def __init__(
        self, dispatcher: Dispatcher, token: str, greeted: Callable[[ClientConnection], None]
    ) -> None:
        self.allowance = RateLimit(_REQUESTS_PER_S)
        self._dispatcher = dispatcher
        self._token = token
        self._greeted = greeted
        self._files = NamedFiles(dispatcher)

    def names_files(self, method: Any, params: Any) -> bool:
        return self._files.is_concerned(method, params)

    async def call(self, connection: ClientConnection, method: str, params: Any) -> Any:
        if method not in _METHODS:
            message = f"there is no method '{shorten(method)}'. {suggest(method, _METHODS)}"
            raise RequestError(Code.NO_SUCH_METHOD, message.strip())
        carry_out, declaration, waits = _METHODS[method]
        checked = declaration.of(params)
        if waits:
            await self._dispatcher.settled()
        try:
            return await carry_out(self, connection, checked)
        except BadValueError as error:
            raise bad_params(str(error), error.hint) from None
        except ProblemError as error:
            faults = (str(problem) for problem in error.problems if problem.severity == "error")
            raise bad_params("\n".join(faults)) from None

    def admit(self, client: ClientConnection) -> None:
        if not client.is_admitted and len(self._dispatcher.clients) >= MOST_CLIENTS:
            message = f"the run has {MOST_CLIENTS} clients, which is the most that it takes"
            raise RequestError(Code.TOO_MANY_CLIENTS, message)
        client.is_admitted = True
        self._dispatcher.clients.add(client)

    @_method(wire.Hello, waits=False)
    async def hello(self, client: ClientConnection, params: wire.Hello) -> Any:
        if not client.is_admitted:
            if not hmac.compare_digest((params.token or "").encode(), self._token.encode()):
                await asyncio.sleep(_WRONG_TOKEN_S)
                fault = "the token is wrong" if params.token else "this run needs a token"
                raise RequestError(Code.TOKEN, fault)
            self.admit(client)
        client.name = params.name or client.name
        self._greeted(client)
        return {"protocol": PROTOCOL, "tg": tg.__version__}

    def _require_names(self, names: list[str]) -> None:
        known = self._dispatcher.names
        for name in (name for name in names if name not in known):
            raise bad_params(f"nothing is named '{shorten(name)}'", suggest(name, known))

    async def _command(self, message: Command | KeyChange) -> Any:
        rate = self._dispatcher.current.plan.rig.rate
        return {"time": (await self._dispatcher.ask(message)).tick / rate}

    @_method(wire.Get)
    async def get(self, client: ClientConnection, params: wire.Get) -> Any:
        self._require_names(params.names)
        return await self._dispatcher.ask(Get(0, tuple(params.names)))

    @_method(wire.Set)
    async def set(self, client: ClientConnection, params: wire.Set) -> Any:
        self._require_names(list(params.values))
        loaded = self._dispatcher.current.plan.loaded
        for name, value in params.values.items():
            kind = self._dispatcher.names[name].kind
            if kind == "variable":
                require_settable(loaded, name, value)
                if isinstance(loaded.variables[name], str) and not isinstance(value, str):
                    raise bad_params(f"'{name}' must be text, not {value}")
                if isinstance(value, bool) and not isinstance(loaded.variables[name], bool):
                    raise bad_params(f"'{name}' must be a number, not {spell(value)}")
            elif kind in ("built-in", "digital") or name.partition(".")[0] in loaded.task.decoders:
                raise bad_params(f"'{name}' can only be read")
        permissions.require_exposed(self._dispatcher.current.plan, params.values)
        await self._files.require_values(params.values)
        return await self._command(Command("set", params.values))

    @_method(wire.Subscribe, waits=False)
    async def subscribe(self, client: ClientConnection, params: wire.Subscribe) -> Any:
        self._require_names(params.names)
        rate = min(params.rate, HIGHEST_RATE)
        self._dispatcher.subscriptions.subscribe(client, params.names, rate)
        self._dispatcher.update_subscription()
        return {"rate": rate}

    @_method(waits=False)
    async def unsubscribe(self, client: ClientConnection, params: Params) -> Any:
        self._dispatcher.subscriptions.subscribe(client, None, 1)
        self._dispatcher.update_subscription()

    @_method(wire.Watch, waits=False)
    async def watch(self, client: ClientConnection, params: wire.Watch) -> Any:
        rate = min(params.rate, HIGHEST_RATE)
        self._dispatcher.subscriptions.watch(client, list(params.streams), rate, params.history)
        self._dispatcher.update_subscription()
        return {"rate": rate}

    @_method()
    async def status(self, client: ClientConnection, params: Params) -> Any:
        return self._dispatcher.status()

    @_method()
    async def describe(self, client: ClientConnection, params: Params) -> Any:
        return descriptions.description(self._dispatcher.current)

    @_method()
    async def filters(self, client: ClientConnection, params: Params) -> Any:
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
        return file, await asyncio.to_thread(current.insight.filter_at, decoder, path)

    @_method(wire.Features)
    async def features(self, client: ClientConnection, params: wire.Features) -> Any:
        self._require_decoder(params.decoder)
        return self._dispatcher.current.insight.features(params.decoder, params.channel)

    @_method(wire.OfDecoder)
    async def tuning(self, client: ClientConnection, params: wire.OfDecoder) -> Any:
        file, made = await self._filter_in_use(params.decoder)
        return {"file": file, **decoder_views.tuning(made)}

    @_method(wire.OfDecoder)
    async def activity(self, client: ClientConnection, params: wire.OfDecoder) -> Any:
        file, made = await self._filter_in_use(params.decoder)
        return {
            "file": file,
            "values": self._dispatcher.current.insight.activity(params.decoder, made),
        }

    @_method(wire.Image)
    async def image(self, client: ClientConnection, params: wire.Image) -> Any:
        files = self._dispatcher.current.plan.media.files
        images = {name: file.path for name, file in files.items() if file.medium == "image"}
        if params.file not in images:
            raise bad_params(f"the task has no image '{shorten(params.file)}'")
        data = await asyncio.to_thread(read_bytes, images[params.file], _LARGEST_IMAGE)
        return {"data": base64.b64encode(data).decode()}

    def _require_no_change(self) -> None:
        if self._dispatcher.is_changing:
            raise not_now("the run is being changed")

    def _require_accepted(self, command: str) -> None:
        """For what never reaches the engine, which judges and logs the other commands."""
        if refusal := self._dispatcher.current.refusal(command):
            raise not_now(refusal)

    @_method()
    async def start(self, client: ClientConnection, params: Params) -> Any:
        dispatcher, current = self._dispatcher, self._dispatcher.current
        self._require_no_change()
        self._require_accepted("start")
        if current.state == "ready":
            await dispatcher.ask(Command("start", reason=f"{client.name} asked"))
            await dispatcher.until(lambda: current.state != "ready")
        return dispatcher.status()

    @_method()
    async def pause(self, client: ClientConnection, params: Params) -> Any:
        await self._dispatcher.ask(Command("pause", reason=f"{client.name} asked"))
        return self._dispatcher.status()

    @_method()
    async def resume(self, client: ClientConnection, params: Params) -> Any:
        self._require_no_change()
        await self._dispatcher.ask(Command("resume", reason=f"{client.name} asked"))
        return self._dispatcher.status()

    @_method()
    async def stop(self, client: ClientConnection, params: Params) -> Any:
        dispatcher, current = self._dispatcher, self._dispatcher.current
        if dispatcher.controls:
            dispatcher.controls.send(Command("stop", reason=f"{client.name} asked"))
        await dispatcher.until(lambda: current.state == "stopped")
        return current.status(len(dispatcher.clients))

    @_method(wire.StopAfterTrial)
    async def stop_after_trial(self, client: ClientConnection, params: wire.StopAfterTrial) -> Any:
        values = {"cancel": params.cancel}
        await self._dispatcher.ask(Command("stop_after_trial", values, f"{client.name} asked"))
        return self._dispatcher.status()

    @_method(wire.Reward)
    async def reward(self, client: ClientConnection, params: wire.Reward) -> Any:
        return await self._command(Command("reward", {params.line: params.duration}))

    @_method(wire.Note)
    async def note(self, client: ClientConnection, params: wire.Note) -> Any:
        return await self._command(Command("note", reason=params.text))

    @_method(wire.Acknowledge, waits=False)
    async def acknowledge(self, client: ClientConnection, params: wire.Acknowledge) -> Any:
        dispatcher = self._dispatcher
        if (codes := dispatcher.current.alarms.acknowledge(params.id)) and dispatcher.controls:
            words = f"{client.name} acknowledged the alarm {', '.join(codes)}"
            dispatcher.controls.send(Command("note", reason=words))
        dispatcher.announce()
        return dispatcher.status()

    @_method(wire.Key)
    async def key(self, client: ClientConnection, params: wire.Key) -> Any:
        if (key := key_name(params.key)) == ANY_KEY:
            raise bad_params("name one key")
        if self._dispatcher.current.plan.script is not None:
            raise not_now("the inputs come from a script")
        self._require_accepted("key")
        (client.keys_down.add if params.down else client.keys_down.discard)(key)
        return await self._command(KeyChange(0, key, params.down, client.name))

    @_method(wire.Do)
    async def do(self, client: ClientConnection, params: wire.Do) -> Any:
        permissions.require_no_protocol(self._dispatcher.current.plan, "do")
        event = params.event
        if self.names_files("do", {"event": event}):
            event = await self._files.require_event(event)
        return await self._command(Command("event", event))

    @_method(wire.Change)
    async def change(self, client: ClientConnection, params: wire.Change) -> Any:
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
            await asyncio.to_thread(self._files.require_change, params)
            carry_out = await asyncio.to_thread(dispatcher.controls.prepare_change, params)
            self._require_accepted("change")  # F9 in the subject's window can have resumed it.
        except BaseException:
            dispatcher.is_changing = False
            raise
        carry_out()
        await dispatcher.until(lambda: current.state == "stopped")
        return current.status(len(dispatcher.clients))
