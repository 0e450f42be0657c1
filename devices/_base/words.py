"""Output lines that are bits of one word, which a device holds until it is sent the next."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Annotated, Any, ClassVar

from pydantic import Field

from tg._model import roles
from tg._model.rig import OutputDevice, Port, StrobedLevel
from tg._model.settings import FieldFault, field_specs
from tg._model.streams import DeviceContext

_Bit = Annotated[int, roles.FixedNumberRole(least=0, most=31, whole=True)]


class WordPort:
    """An open output port, which `WordLine.connect` returns. No two calls of it overlap."""

    def write(self, word: int) -> None:
        """Set all lines of the port, and return once they are set. Raise if the device is lost.

        Args:
            word: Bit n is the level of the port's line n, for the `width` bits of the port.
        """
        raise NotImplementedError

    def check(self) -> None:
        """Called a few times a second: raise if the device is lost. It must change no line."""

    def close(self) -> None:
        """Release the hardware, and leave the lines as they are."""


class WordLine(OutputDevice):
    """The base of an output device whose lines are bits of one word.

    Declare its settings as fields, and define `connect`. TG times the pulses and codes, and writes
    the whole word at each change.

    Attributes:
        port_fields: The fields that tell its ports apart. Lines in which they are equal share one.
            By default that is `port`, and a device with no such field has one port.
    """

    port_fields: ClassVar[tuple[str, ...]] = ("port",)

    bit: _Bit | None = Field(
        None,
        description="The line's lowest bit in the port, from 0. By default it is the whole port.",
    )
    bits: Annotated[int, roles.FixedNumberRole(least=1, most=16, whole=True)] | None = Field(
        None, description="The number of bits in the line, from `bit` up. By default 1."
    )
    strobe: _Bit | None = Field(
        None, description="A bit that rises once a code is on the line, and falls with the code."
    )

    @property
    def width(self) -> int:
        """How many bits the port has."""
        return 8

    def connect(self, lines: Sequence[Any], context: DeviceContext) -> WordPort:
        """Open the port, or raise. It is called again after each loss.

        Args:
            lines: The settings of all lines that share the port, this one among them.
            context: Its `folder` is the rig's, from which paths start.
        """
        raise NotImplementedError

    @property
    def _count(self) -> int:
        if self.bits or self.bit is not None:
            return self.bits or 1
        return min(self.width if self.strobe is None else self.strobe, 16)

    @property
    def top_level(self) -> int:
        return (1 << self._count) - 1

    @property
    def can_send_safe_level(self) -> bool:
        return self.strobe is not None

    @property
    def mask(self) -> int:
        """The bits of the port that this line drives, its strobe included."""
        strobe = 0 if self.strobe is None else 1 << self.strobe
        return self.top_level << (self.bit or 0) | strobe

    @property
    def port_key(self) -> Hashable:
        return self.kind, *(getattr(self, name, None) for name in self.port_fields)

    def faults(self) -> Iterator[FieldFault]:
        """Yield a field's key and a message for each mistake. An override yields these too."""
        if self.mask >> self.width:
            key = "strobe" if (self.strobe or 0) >= self.width else "bits" if self.bits else "bit"
            yield key, f"the port has the bits 0 to {self.width - 1}"
        elif self.strobe is not None and (
            not self._count or self.strobe - (self.bit or 0) in range(self._count)
        ):
            yield "strobe", "the strobe needs a bit that the line's levels do not use"
        yield from super().faults()

    def conflict(self, other: OutputDevice) -> str | None:
        assert isinstance(other, WordLine)
        if self.mask & other.mask:
            return "they do not each have a 'bit' of their own"
        for name, spec in field_specs(type(self)).items():
            if name not in field_specs(WordLine) and getattr(self, name) != getattr(other, name):
                return f"their '{spec.key}' differs"
        return None

    def open(self, lines: Sequence[OutputDevice], context: DeviceContext) -> Port:
        return _Lines(self.connect(lines, context))


class _Lines(Port):
    def __init__(self, port: WordPort) -> None:
        self._port = port
        self._levels: Sequence[int] = ()

    def write(self, levels: Sequence[tuple[Any, int]]) -> None:
        word = strobes = fresh = 0
        for number, (line, level) in enumerate(levels):
            word |= level << (line.bit or 0)
            if line.strobe is not None and (level != line.safe or isinstance(level, StrobedLevel)):
                strobes |= 1 << line.strobe
                fresh |= (self._levels[number : number + 1] != [level]) << line.strobe
        if fresh:  # The recorder must find the code standing when the strobe rises.
            self._port.write(word | strobes & ~fresh)
        self._port.write(word | strobes)
        self._levels = [level for _, level in levels]

    def check(self) -> None:
        self._port.check()

    def close(self) -> None:
        self._port.close()
