"""Events that drive output lines."""

from typing import Annotated

from pydantic import Field

from tg._base.problems import BadValueError
from tg._base.rules import FIRST_RULES
from tg._engine.base.errors import located
from tg._engine.base.requests import LineRequest
from tg._engine.state.world import EngineWorld
from tg._expressions.compiler import Reader
from tg._expressions.functions import as_text
from tg._model import fields, roles
from tg._model.kinds import Action, Event, in_words, seconds_in_words

_LONGEST_BYTES = 1400  # Of a text, so that it travels in one datagram.
_Level = Annotated[float | str, roles.NumberRole(least=0, most=65535, whole=True)]


class LineEvent(Event):
    is_command = True
    drives_outputs = True
    line: fields.LineName = Field(description="An output of the rig, such as `reward`.")

    def _value_reader(self, world: EngineWorld) -> Reader:
        return world.reader(self, "value")

    def bind(self, world: EngineWorld) -> Action:
        action = self.line_action
        assert action
        value = self._value_reader(world) if action != "pulse" else lambda: None
        duration = world.reader(self, "duration") if action != "level" else lambda: 0.0

        def act() -> str:
            request = LineRequest(world.clock.tick, action, self.line, value(), duration())
            if action == "level" or request.seconds > 0:
                world.drive(request)
            level = "" if request.value is None else f" value={request.value}"
            length = "" if action == "level" else f" duration={as_text(request.seconds)}"
            return self.line + level + length

        return act


class Output(LineEvent):
    """Set a line's level until something changes it."""

    line_action = "level"
    wording = "line {line} to {value}"
    value: _Level = Field(description="The level: 0 or 1, or more on a line of several bits.")

    def leave_out(self, world: EngineWorld) -> str:
        safe = world.setup.safe_levels.get(self.line, 0)
        world.drive(LineRequest(world.clock.tick, "level", self.line, safe))
        return f"'{self.line}' goes to its safe level"


class Pulse(LineEvent):
    """Take a line away from its safe level for a time. A pulse during a pulse can lengthen it."""

    line_action = "pulse"
    duration: fields.Seconds = Field(description="The pulse's length, timed on the real clock.")

    def words(self) -> str:
        return f"pulse {in_words(self.line)} for {seconds_in_words(self.duration)}"


class Code(LineEvent):
    """Send a number to a recorder. Codes queue, with a gap as long as a code after each."""

    line_action = "code"
    wording = "send code {value} on {line}"
    value: _Level = Field(
        description="The code. A code equal to the line's safe level, usually 0, needs a `strobe`."
    )
    duration: Annotated[float | str, roles.NumberRole(unit="s", positive=True, most=1)] = Field(
        0.005, description="How long the code stays on the line."
    )

    def _value_reader(self, world: EngineWorld) -> Reader:
        if world.setup.rules > FIRST_RULES:
            return super()._value_reader(world)
        role = roles.NumberRole(least=1, most=65535, whole=True)  # A code of 0 ended the run.
        read = role.reader(self.value, world)

        def value() -> object:
            try:
                return role.accept(read())
            except Exception as error:
                raise located(error, (*self.address, "value")) from error

        return value


class _MessageRole(roles.TextRole):
    def accept(self, value: str) -> str:
        if not 0 < (size := len(value.encode(errors="replace"))) <= _LONGEST_BYTES:
            raise BadValueError(f"must be 1 to {_LONGEST_BYTES} bytes long, not {size}")
        return value


class Send(LineEvent):
    """Send text on an output that can carry text, such as `udp`. Its level does not change."""

    line_action = "text"
    wording = "send {text} on {line}"
    text: Annotated[str, _MessageRole()] = Field(description="The text, as in `GRASP {x:.1f}`.")

    def bind(self, world: EngineWorld) -> Action:
        read = world.reader(self, "text")

        def act() -> str:
            text = read()
            world.requests.append(LineRequest(world.clock.tick, "text", self.line, text=text))
            for queue in world.text_receivers.get(self.line, ()):
                queue.append(text)
            return f"{self.line} text={text}"

        return act
