"""The event that sends text, such as a robot's command, on an output line."""

from typing import Annotated

from pydantic import Field

from tg._base.problems import BadValueError
from tg._engine.base.requests import LineRequest
from tg._engine.state.world import World
from tg._kinds.line_events import LineEvent
from tg._model import roles
from tg._model.kinds import Action

_LONGEST_BYTES = 1400  # So that it travels in one datagram.


class _MessageRole(roles.TextRole):
    def accept(self, value: str) -> str:
        if not 0 < (size := len(value.encode(errors="replace"))) <= _LONGEST_BYTES:
            raise BadValueError(f"must be 1 to {_LONGEST_BYTES} bytes long, not {size}")
        return value


class Send(LineEvent):
    """Send text on an output that can carry text, such as `udp`. Its level does not change."""

    line_action = "text"
    wording = "send {text} on {line}"
    text: Annotated[str, _MessageRole()] = Field(
        description="The text to send, as in `GRASP {x:.1f} {y:.1f}`."
    )

    def bind(self, world: World) -> Action:
        read = world.reader(self, "text")

        def act() -> str:
            text = read()
            world.requests.append(LineRequest(world.clock.tick, "text", self.line, text=text))
            for queue in world.text_receivers.get(self.line, ()):
                queue.append(text)
            return f"{self.line} text={text}"

        return act
