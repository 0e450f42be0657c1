"""A rig: which hardware does what a task asks for."""

import ipaddress
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from tg._base.arrivals import LevelSample, PositionSample
from tg._base.network import DEFAULT_PORT, LOOPBACK
from tg._base.problems import BadValueError
from tg._files.scalars import is_number
from tg._model import fields, roles
from tg._model.rig_parts import Calibration, Lsl, PositionCodes, RemoteDecoder, Sync
from tg._model.settings import FieldFault, FormatVersion, Kind, Settings
from tg._model.streams import DeviceContext, NeuralStream, Stream, StreamContext

RIG_FORMAT = 1
_SHORTEST_TOKEN = 8
_SURE_BREAK_S = 0.01
_Pixels = Annotated[int, roles.FixedNumberRole(unit="px", least=1, most=16384, whole=True)]
_Centimetres = Annotated[float, roles.FixedNumberRole(unit="cm", positive=True)]


class _WindowRole(roles.Role):
    def parse(self, written: Any) -> tuple[int, int]:
        if not isinstance(written, list) or len(written) != 2:
            raise BadValueError("must be a width and a height in pixels, as in [800, 600]")
        side = roles.FixedNumberRole(least=64, most=16384, whole=True)
        return int(side.parse(written[0])), int(side.parse(written[1]))


class Photodiode(Settings):
    """A patch that changes between black and white in the first frame of each new epoch."""

    corner: Literal["top-left", "top-right", "bottom-left", "bottom-right"] = Field(
        "bottom-right", description="The corner of the screen in which the patch is drawn."
    )
    size: _Pixels = Field(50, description="The length of the patch's side.")
    input: fields.Label | None = Field(
        None, description="The sensor's digital input. A silent sensor is then a fault."
    )

    @classmethod
    def expand(cls, written: Any) -> Any:
        return {} if written is True else written


class Display(Settings):
    """The subject's screen."""

    screen: fields.Index = Field(0, description="The number of the subject's monitor, from 0.")
    console_screen: fields.Index | None = Field(
        None, description="The operator's monitor. By default another one, if there is one."
    )
    fullscreen: bool = Field(False, description="The subject's window fills the monitor.")
    window: Annotated[tuple[int, int], _WindowRole()] | None = Field(
        None, description="The window's width and height in pixels. By default it fits the task."
    )
    width_cm: _Centimetres | None = Field(
        None, description="The width of the monitor's whole picture, so that sizes are drawn true."
    )
    distance_cm: _Centimetres | None = Field(
        None, description="The distance from the eye to the screen, for a workspace in `deg`."
    )
    refresh: Annotated[float, roles.FixedNumberRole(unit="Hz", least=10, most=1000)] | None = Field(
        None, description="The monitor's expected refresh rate. TG warns if it measures another."
    )
    vsync: bool = Field(True, description="Wait for the monitor before showing a frame.")
    photodiode: Photodiode | None = Field(None, description="A patch for a light sensor.")

    @property
    def nominal_refresh(self) -> float:
        return self.refresh or 60.0


class Network(Settings):
    """Who may connect to a run."""

    host: fields.Label = Field(
        LOOPBACK, alias="address", description="The IP address to listen on, or 0.0.0.0 for all."
    )
    port: Annotated[int, roles.FixedNumberRole(least=0, most=65535, whole=True)] | None = Field(
        None, description=f"By default {DEFAULT_PORT}. 0 takes any that is free."
    )
    token: fields.Label = Field("", description="The password of clients on other computers.")
    token_on_loopback: bool = Field(False, description="Clients on this computer need the token.")
    folders: list[fields.Label] = Field(
        [],
        description="More folders in which the console and clients may name tasks and filters, "
        "relative to the rig's folder.",
    )

    def faults(self) -> Iterator[FieldFault]:
        try:
            is_open = not ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            yield "address", f"'{self.host}' is not an IP address, such as 192.168.1.20"
            return
        if self.token and (len(self.token) < _SHORTEST_TOKEN or self.token != self.token.strip()):
            yield "token", f"a token has {_SHORTEST_TOKEN} characters or more, and no outer spaces"
        elif not self.token and (is_open or self.token_on_loopback):
            key = "address" if is_open else "token_on_loopback"
            yield key, f"with this '{key}', give a 'token' too"


class Device(Kind):
    """Something in a rig."""

    stands_in_as: ClassVar[str] = ""  # What it is, in words, if it is not the real thing.
    is_hardware: ClassVar[bool] = False  # It cannot run in virtual time.
    runs_apart: ClassVar[bool] = False  # Its connection gets a process of its own.
    runs_code: ClassVar[bool] = False  # It loads a file that the rig names.
    sees_variables: ClassVar[bool] = False  # Its connection's `see` is called.
    plays_recording: ClassVar[bool] = False  # It needs a recording, at whose end the run stops.

    @property
    def is_simulator(self) -> bool:
        """Whether it needs nothing outside TG, so that rehearsal and practice keep it as it is."""
        return bool(self.stands_in_as) and not (self.plays_recording or self.is_hardware)

    def check_against_rig(self, rig: "Rig") -> Iterator[FieldFault]:
        """What is wrong between this device, which is valid in itself, and the rest of its rig."""
        return iter(())

    def rig_warnings(self) -> Iterator[FieldFault]:
        """What deserves a warning."""
        return iter(())


class InputDevice(Device):
    """Where one of a task's inputs comes from."""

    family = "inputs"
    tag = "device"
    noun = "input device"
    gives: ClassVar[Literal["position", "digital"]]
    is_sensed_by_window: ClassVar[bool] = False
    is_set_by_clients: ClassVar[bool] = False
    reads_pointer: ClassVar[bool] = False  # Moving the system's pointer moves it.

    bridge: fields.FixedSeconds = Field(
        0, description="Keep the last value through gaps, such as blinks, of up to this long."
    )
    stale_after: Annotated[float, roles.FixedNumberRole(unit="s", positive=True)] = Field(
        0.5, description="The input is invalid once its source has been silent for this long."
    )

    @property
    def button_names(self) -> tuple[str, ...]:
        """The buttons that a task may test."""
        return ()

    @property
    def keys_read(self) -> tuple[str, ...]:
        """The keyboard's keys that it follows, which the console then passes on."""
        return ()

    @property
    def recorder_bit(self) -> int | None:
        """The bit of the recorder's digital input that it is, if the recorder gives it."""
        return None

    @property
    def calibrated_in(self) -> str | None:
        """The units of its calibration, if it has one."""
        return None

    def open(self, name: str, context: StreamContext) -> Stream | None:
        """None for a device that the subject's window senses, or that another's stream serves."""
        return None

    def from_window(
        self, name: str, sample: PositionSample | LevelSample
    ) -> PositionSample | LevelSample | None:
        """The input `name`'s share of what the subject's window senses."""
        return None


class CalibratedInput(InputDevice):
    calibration: Calibration | None = Field(
        None, description="The map to the workspace from `tg calibrate`. It replaces any other."
    )

    @property
    def position_channels(self) -> Sequence[str]:
        """The device's own coordinates, which a calibration maps to the workspace."""
        return "x", "y"

    @property
    def calibrated_in(self) -> str | None:
        return self.calibration.units if self.calibration else None


class StrobedLevel(int):
    """A code that equals its line's safe level, so that only the strobe shows it."""


class Port:
    """An open connection that carries one or more output lines."""

    def write(self, levels: Sequence[tuple[Any, int]]) -> None:
        """Set every line of the port; each is given as its device settings and its level."""
        raise NotImplementedError

    def send(self, text: str) -> None:
        """Only for a device that `carries_text`."""
        raise NotImplementedError

    def check(self) -> None:
        """Called a few times a second: raise if the device is lost."""

    def close(self) -> None:
        """Release the hardware."""


class OutputDevice(Device):
    """Where one of a task's output lines goes."""

    family = "outputs"
    tag = "device"
    noun = "output device"
    carries_text: ClassVar[bool] = False  # It takes the `send` event.

    safe: fields.Index = Field(
        0, description="The level at which the line does no harm. A pulse leaves this level."
    )
    max_high: Annotated[float, roles.FixedNumberRole(unit="s", positive=True)] | None = Field(
        None, description="The longest that the line may be away from `safe`. TG then puts it back."
    )
    rest: fields.FixedSeconds | None = Field(
        None,
        description="How long the line stays safe after `max_high` has cut it off, whatever is "
        "asked of it. By default as long as `max_high`.",
    )

    @property
    def rest_s(self) -> float:
        """`rest` with its default applied, in seconds."""
        return (self.max_high or 0.0) if self.rest is None else self.rest

    @staticmethod
    def is_break(low_s: float, high_s: float) -> bool:
        """Whether `max_high` starts again after `high_s` away from safe and then `low_s` at it.

        A valve does not close in the moment between two pulses that follow each other at once.
        """
        return low_s > 0 and low_s >= min(_SURE_BREAK_S, high_s / 10) - 1e-9

    @property
    def can_send_safe_level(self) -> bool:
        """Whether a code that equals `safe` can be told from no code."""
        return False

    @property
    def top_level(self) -> int:
        """The highest level or code that the line can carry."""
        return 65535

    @property
    def port_key(self) -> Hashable:
        """Lines with equal keys share one port."""
        return self.kind

    def baud_on(self, serial_port: str) -> int | None:
        """The speed at which it opens this serial port, if it does. An input may share the port."""
        return None

    def conflict(self, other: "OutputDevice") -> str | None:
        """Why this line cannot share its port with `other`, if it cannot."""
        return None

    def open(self, lines: Sequence["OutputDevice"], context: DeviceContext) -> Port:
        """`lines` are all that share the port, in the order in which `write` gets them."""
        raise NotImplementedError

    def faults(self) -> Iterator[FieldFault]:
        if self.safe > self.top_level:
            yield "safe", f"this line's levels go up to {self.top_level}"
        if self.rest is not None and self.max_high is None:
            yield "rest", "'rest' follows a cut-off, so give 'max_high' too"


class NeuralSource(Device):
    """Where spikes and samples come from."""

    family = "sources"
    tag = "source"
    noun = "neural source"
    gives_spikes: ClassVar[bool] = True
    gives_samples: ClassVar[bool] = True
    follows_position: ClassVar[bool] = False  # Of `driving_input`. Most follow its velocity.

    @property
    def driving_input(self) -> str | None:
        """The position input that a simulator follows."""
        return None

    @property
    def sampling(self) -> tuple[int | None, float | None]:
        """Its number of channels and their rate in Hz, if fields of those names give them."""
        channels, rate = map(dict(self).get, ("channels", "rate"))
        return channels if type(channels) is int else None, rate if is_number(rate) else None

    def check_against_rig(self, rig: "Rig") -> Iterator[FieldFault]:
        if (name := self.driving_input) is not None:
            device = rig.inputs.get(name)
            if device is None or (not device.is_broken and device.gives != "position"):
                yield "input", f"the rig has no position input '{name}'"

    @property
    def has_window(self) -> bool:
        """Whether a run with windows calls `make_window`."""
        return False

    def open(self, context: StreamContext) -> NeuralStream:
        """Called by TG before the run. Raises if the source cannot be opened."""
        raise NotImplementedError

    def make_window(self, send: Callable[[Any], None]) -> Any:
        """A Qt widget with `show_view`. It lives in a process of its own."""
        raise NotImplementedError


class Rig(Settings):
    """A rig file."""

    format: FormatVersion
    name: fields.Label = Field("", description="What people call the rig.")
    rate: Annotated[int, roles.FixedNumberRole(unit="Hz", least=10, most=10000, whole=True)] = (
        Field(1000, description="The number of ticks of the control loop in a second.")
    )
    max_stall: Annotated[float, roles.FixedNumberRole(unit="s", least=0.05, endless=".inf")] = (
        Field(
            0.5,
            description="The longest stall that a run catches up on. A longer one pauses the run. "
            "`.inf` never pauses, for a task that is locked to a scanner.",
        )
    )
    display: Display = Field(default_factory=Display.model_construct)
    inputs: dict[str, InputDevice] = Field({})
    outputs: dict[str, OutputDevice] = Field({})
    neural: NeuralSource | None = Field(None)
    sync: Sync | None = Field(None, description="Pulses that put the recorder on the run's clock.")
    position_codes: list[PositionCodes] = Field(
        [], description="Targets whose positions are sent to a recorder as codes."
    )
    decoders: dict[str, RemoteDecoder] = Field({}, description="The decoders on other computers.")
    lsl: Lsl | None = Field(None, description="Where to look for Lab Streaming Layer streams.")
    network: Network = Field(default_factory=Network.model_construct)
