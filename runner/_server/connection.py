"""One client's connection: lines in, answers out in order, and the limits on both."""

import asyncio
import contextlib
import time
from typing import Any, Protocol

from runner._server import wire
from tg._base.network import ErrorCode, RequestError, encode

LONGEST_LINE = 65_536
_REQUESTS_PER_S = 1000
_MOST_UNANSWERED = 64
_LARGEST_BATCH = 100
_LARGEST_BATCH_ANSWER = 16_000_000
_LINGER_S = 1
# These go to the loop, which keeps their order, so they need not wait for each other's answers.
_PIPELINED = ("get", "set", "do", "key", "reward", "note")
_Turn = asyncio.Task[None] | None  # It answers one line.


class RateLimit:
    """So many a second, with a burst of a tenth of that."""

    def __init__(self, per_second: float) -> None:
        self._each_s = 1 / per_second
        self._spent_until = 0.0

    async def spend(self) -> None:
        now = time.perf_counter()
        self._spent_until = max(self._spent_until, now - 0.1) + self._each_s
        await asyncio.sleep(max(self._spent_until - now, 0))


class Handler(Protocol):
    allowance: RateLimit

    async def __call__(self, connection: "ClientConnection", method: str, params: Any) -> Any: ...

    def names_files(self, method: Any, params: Any) -> bool: ...


class ClientConnection:
    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, handler: Handler
    ) -> None:
        self.name = "a client"
        self.is_admitted = False
        self.is_local = False
        self.is_open = True
        self.keys_down: set[str] = set()
        self._reader = reader
        self._writer = writer
        self._handler = handler
        self._allowance = RateLimit(_REQUESTS_PER_S)
        self._room = asyncio.Semaphore(_MOST_UNANSWERED)
        self._latest: _Turn = None
        self._latest_barrier: _Turn = None

    @property
    def is_keeping_up(self) -> bool:
        return not (self._writer.is_closing() or self._writer.transport.get_write_buffer_size())

    def send(self, line: bytes) -> None:
        if self.is_open and not self._writer.is_closing():
            self._writer.write(line)

    async def serve(self) -> None:
        """Until the client has gone, or has been turned away."""
        try:
            with contextlib.suppress(OSError):  # What it asked for before it went is still done.
                while (line := await self._read_line()) and self.is_open:
                    await self._take(wire.decode(line))
                    await self._writer.drain()
            await self.finish_answers()
        except RequestError as error:
            await self.finish_answers()
            self.reject(None, error)

    async def finish_answers(self) -> None:
        if self._latest:
            await asyncio.wait([self._latest])

    def reject(self, identity: Any, error: RequestError) -> None:
        self.send(wire.failure(identity, error))
        self.hang_up()

    def hang_up(self) -> None:
        """What was sent still goes out. The client then has a moment to close its own side."""
        if self.is_open:
            self.is_open = False
            with contextlib.suppress(OSError):  # It has gone already.
                self._writer.write_eof()
            asyncio.get_running_loop().call_later(_LINGER_S, self._writer.transport.abort)

    async def close(self) -> None:
        """Closing a socket that has unread data resets it, and the last answer could be lost."""
        self.hang_up()
        try:
            with contextlib.suppress(OSError):  # It has gone already.
                while await self._reader.read(LONGEST_LINE):
                    await asyncio.sleep(0.001)
        finally:
            self._writer.close()

    async def _read_line(self) -> bytes:
        try:
            return await self._reader.readline()
        except ValueError:
            message = f"the line is longer than {LONGEST_LINE:,} bytes"
            raise RequestError(ErrorCode.NOT_JSON, message) from None

    async def _pace(self) -> None:
        await self._allowance.spend()
        if self.is_admitted:
            await self._handler.allowance.spend()

    async def _take(self, message: Any) -> None:
        await self._pace()
        fields = message if isinstance(message, dict) else {}
        method, params = fields.get("method"), fields.get("params")
        if method == "hello" or not self.is_admitted:  # At once, as it also shows that we live.
            if answer := await self._answer(message):
                self.send(answer)
            return
        await self._room.acquire()
        # Files are checked before the loop is asked, and no later request may overtake meanwhile.
        is_barrier = method not in _PIPELINED or self._handler.names_files(method, params)
        begin_after = self._latest if is_barrier else self._latest_barrier
        turn = self._take_turn(message, begin_after, self._latest, is_barrier)
        self._latest = asyncio.create_task(turn)
        if is_barrier:
            self._latest_barrier = self._latest

    async def _take_turn(
        self, message: Any, begin_after: _Turn, answer_after: _Turn, may_be_long: bool
    ) -> None:
        try:
            if begin_after:  # Even if it is done, so as not to overtake others that wait for it.
                await asyncio.wait([begin_after])
            if may_be_long:
                with contextlib.suppress(OSError):  # A client that has gone is still obeyed.
                    await self._writer.drain()
            is_batch = isinstance(message, list) and 0 < len(message) <= _LARGEST_BATCH
            answer = await (self._answer_batch(message) if is_batch else self._answer(message))
            if answer_after and not answer_after.done():
                await asyncio.wait([answer_after])
            if answer:
                self.send(answer)
        finally:
            self._room.release()

    async def _answer_batch(self, requests: list[Any]) -> bytes | None:
        answers: list[bytes] = []
        for request in requests:
            await self._pace()
            is_full = sum(map(len, answers)) > _LARGEST_BATCH_ANSWER
            refusal = wire.not_now("the batch's answer is too long") if is_full else None
            if answer := await self._answer(request, refusal):
                answers.append(answer.rstrip())
        return b"[" + b",".join(answers) + b"]\n" if answers else None

    async def _answer(self, request: Any, refusal: RequestError | None = None) -> bytes | None:
        fields = request if isinstance(request, dict) else {}
        identity, method = fields.get("id"), fields.get("method")
        if not (is_valid_id := identity is None or type(identity) in (str, int, float)):
            identity = None
        is_request = is_valid_id and fields.get("jsonrpc") == "2.0" and isinstance(method, str)
        try:
            if not self.is_admitted and not (is_request and method == "hello"):
                raise RequestError(
                    ErrorCode.TOKEN, "this run needs a token: send it in 'hello' first"
                )
            if not is_request:
                wanted = 'an object with "jsonrpc": "2.0" and a "method"'
                message = f"a request is {wanted}, and a batch 1 to {_LARGEST_BATCH} of them"
                raise RequestError(ErrorCode.NOT_A_REQUEST, message)
            if refusal:
                raise refusal
            result = await self._handler(self, request["method"], request.get("params"))
            answer = encode({"jsonrpc": "2.0", "id": identity, "result": result})
        except RequestError as error:
            if error.code in (ErrorCode.TOKEN, ErrorCode.TOO_MANY_CLIENTS):
                self.reject(identity, error)
                return None
            answer = wire.failure(identity, error)
        except Exception as error:
            fault = RequestError(ErrorCode.INTERNAL, f"TG failed to answer: {error!r}")
            if "id" not in request:  # It gets no answer, so the operator is told.
                asyncio.get_running_loop().call_exception_handler({"exception": error})
            answer = wire.failure(identity, fault)
        return None if is_request and "id" not in request else answer
