"""Inputs and output lines on an Advantech card, through DAQNavi's own Python wrapper."""

import contextlib
import importlib
import time
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field

from devices import ChannelInput, Connection, Frame, WordLine, WordPort
from devices._base.connection import closing_on_error
from devices._hardware.daq_channels import CardChannels, channel_fault
from tg._base.problems import BadValueError
from tg._model import fields, roles
from tg._model.streams import DeviceContext

_CARD = 'The card\'s description in Advantech Navigator, in quotes, such as `"USB-4704,BID#0"`.'


class _Control:
    """One of the wrapper's controllers, which return their failures as codes."""

    def __init__(self, name: str, card: str) -> None:
        self._card = card
        try:
            module = importlib.import_module(f"Automation.BDaq.{name}")
        except ImportError as error:
            message = f"Advantech's Python package 'Automation' cannot be loaded ({error})"
            hint = "Install DAQNavi, and put the folder that holds 'Automation' on PYTHONPATH."
            raise BadValueError(message, hint, "missing-library") from None
        except OSError as error:  # The wrapper loads the driver as it is imported.
            message = f"Advantech's driver, DAQNavi, cannot be loaded ({error})"
            raise BadValueError(message, "Install DAQNavi and the card's driver.") from None
        try:
            self._control = getattr(module, name)(card)
        except ValueError as error:
            hint = "Check its cable, and its description in Advantech Navigator."
            raise BadValueError(f"'{card}' is absent or in use ({error})", hint) from None

    def read(self, method: str, first: int, count: int) -> list[Any]:
        code, values = getattr(self._control, method)(first, count)
        self._check(code)
        return list(values)

    def write(self, port: int, word: int) -> None:
        self._check(self._control.writeAny(port, 1, [word]))

    def _check(self, code: Any) -> None:
        """Warnings fail too, unlike with `BioFailed`: they tell of lost data or a wrong channel."""
        if number := code.value & 0xFFFFFFFF:
            hint = "Check its cable, and that it has the ports and channels that the rig names."
            raise BadValueError(f"'{self._card}' reports {code.name} (0x{number:08X})", hint)

    def close(self) -> None:
        self._control.dispose()


class _Poller(Connection[Frame]):
    def __init__(self, device: "AdvantechInput", channels: CardChannels) -> None:
        self._channels = channels
        self._period_s = 1 / device.rate
        self._due = 0.0
        with contextlib.ExitStack() as opened:
            if channels.analog:
                self._analog = _Control("InstantAiCtrl", device.card)
                opened.callback(self._analog.close)
            if channels.masks:
                self._digital = _Control("InstantDiCtrl", device.card)
                opened.callback(self._digital.close)
            self.read()  # A channel that the card lacks is then an error before the run.
            self._opened = opened.pop_all()

    def read(self) -> list[Frame]:
        time.sleep(max(self._due - time.perf_counter(), 0))
        began, channels = time.perf_counter(), self._channels
        self._due = max(self._due + self._period_s, began)
        words = {port: self._digital.read("readAny", port, 1)[0] for port in channels.masks}
        values = channels.levels(words)
        if numbers := channels.analog.values():
            first = min(numbers)
            volts = self._analog.read("readDataF64", first, max(numbers) - first + 1)
            values |= {name: volts[number - first] for name, number in channels.analog.items()}
        return [Frame(values, age=(time.perf_counter() - began) / 2)]

    def close(self) -> None:
        self._opened.close()


class AdvantechInput(ChannelInput):
    """Analog and digital inputs of an Advantech card, such as `ai0` or `port0/line3`."""

    # Not apart: the wrapper asks for write access, which a second process may be refused.

    card: fields.Label = Field(description=_CARD)
    rate: Annotated[float, roles.FixedNumberRole(unit="Hz", least=10, most=2000)] = Field(
        500, description="How often the card is asked for its inputs."
    )

    def channel_fault(self, name: str) -> str | None:
        return channel_fault(name, 8)

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        return _Poller(self, CardChannels(channels))


class _Port(WordPort):
    def __init__(self, device: "AdvantechLine", mask: int) -> None:
        self._port = device.port
        self._others = 0xFF & ~mask
        self._control = _Control("InstantDoCtrl", device.card)
        with closing_on_error(self):
            self.check()

    def _read(self) -> int:
        return int(self._control.read("readAny", self._port, 1)[0])

    def write(self, word: int) -> None:
        # Not bit by bit, which would show a recorder codes that were never meant.
        kept = self._read() & self._others if self._others else 0
        self._control.write(self._port, word | kept)

    def check(self) -> None:
        self._read()

    def close(self) -> None:
        self._control.close()


class AdvantechLine(WordLine):
    """Digital output lines of an Advantech card."""

    port_fields = ("card", "port")

    card: fields.Label = Field(description=_CARD)
    port: fields.Index = Field(0, description="The number of the card's port of 8 lines.")

    def connect(self, lines: Sequence[Any], context: DeviceContext) -> WordPort:
        return _Port(self, sum(line.mask for line in lines))
