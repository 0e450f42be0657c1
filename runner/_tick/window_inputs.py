"""What the subject's window has sensed, handed to the ticks in which it happened."""

from collections import deque
from collections.abc import Mapping

from devices._local.window import FINGER, POINTER, Sample
from tg._base.arrivals import Arrival, Flip, LevelSample, PositionSample
from tg._model.keys import key_channel
from tg._model.rig import InputDevice


class WindowInputs:
    """All clocks here are seconds from the run's origin."""

    def __init__(self, inputs: Mapping[str, InputDevice], *, is_scripted: bool) -> None:
        sensed = {name: device for name, device in inputs.items() if device.is_sensed_by_window}
        self._inputs = {} if is_scripted else sensed
        self._is_scripted = is_scripted
        self._waiting: deque[Sample | Flip] = deque()
        self._latest: dict[str, Sample] = {
            name: PositionSample(name, None, 0)
            if d.gives == "position"
            else LevelSample(name, 0, 0)
            for name, d in self._inputs.items()
        }
        self._stale: set[str] = set()
        self._patience = min((d.stale_after for d in self._inputs.values()), default=float("inf"))
        self._heard_at = 0.0

    def add(self, sensed: Sample | Flip) -> None:
        if isinstance(sensed, Flip) or not self._is_scripted:
            self._waiting.append(sensed)

    def due(self, tick_time: float) -> list[Arrival]:
        """While the loop catches up, each sample still waits for its own tick."""
        arrivals: list[Arrival] = []
        while self._waiting and self._waiting[0].clock <= tick_time:
            sensed = self._waiting.popleft()
            self._heard_at = tick_time
            arrivals += (self._latest[n]._replace(clock=sensed.clock) for n in sorted(self._stale))
            self._stale.clear()
            arrivals += [sensed] if isinstance(sensed, Flip) else self._translate(sensed)
        if tick_time - self._heard_at > self._patience:
            arrivals += self._go_stale(tick_time)
        return arrivals

    def _translate(self, sample: Sample) -> list[Sample]:
        samples = [] if sample.name.startswith((POINTER, FINGER)) else [sample]
        for name, device in self._inputs.items():
            if (share := device.from_window(name, sample)) is not None:
                samples.append(share)
                if share.name == name:
                    self._latest[name] = share
        return samples

    def take_key(self, key: str, is_down: bool, now: float) -> list[Sample]:
        """One that was pressed in the console or sent by a client."""
        return self._translate(LevelSample(key_channel(key), int(is_down), now))

    def _go_stale(self, now: float) -> list[Sample]:
        """A window that shows no frames senses nothing either."""
        lost: list[Sample] = []
        for name, device in self._inputs.items():
            if name not in self._stale and now - self._heard_at > device.stale_after:
                self._stale.add(name)
                lost.append(type(self._latest[name])(name, None, now))
        return lost
