"""A recorder's chunks in task time, and the sync pulses that make that true."""

import math
from collections import deque
from collections.abc import Sequence
from functools import partial

from devices._base.clock import ClockFit, Unwrapper
from devices._base.device_stream import DeviceStream
from devices._base.recorder import Chunk, Recorder
from tg._base.arrivals import Arrival, Fault, LevelSample, RecorderWord, Samples, Spikes, SyncPulse
from tg._model.rig_parts import Sync
from tg._model.streams import NeuralStream, StreamContext
from tg._runfolder.sample_types import USUAL_TYPE, sample_type

NAME = "neural"
_LOSS_REPORT_S = 1
_UNANSWERED_PULSES = 6


class _SyncReader:
    """Pairs what the recorder saw on its digital input with the pulses that were sent."""

    def __init__(self, settings: Sync, top_level: int, fit: ClockFit) -> None:
        self._sent: deque[tuple[float, int]] = deque(maxlen=64)  # Added to by an output's thread.
        self._settings = settings
        self._top_level = top_level
        self._codes = settings.levels(top_level)
        self._fit = fit
        self.unmatched: deque[tuple[float, int]] = deque(maxlen=64)
        self._level = 0
        self._matched_clock = -math.inf
        self._is_silent = False

    def note_output(self, line: str, level: int, clock: float) -> None:
        if line == self._settings.line and level in self._codes:
            self._sent.append((clock, level))

    def take(self, device_time: float, word: int) -> None:
        level, before = word >> self._settings.bit & self._top_level, self._level
        self._level = level
        # A recorder with a strobe reports codes, but not the zeros between them.
        if level in self._codes and (level != before or self._top_level > 1):
            self.unmatched.append((device_time, level))

    def forget(self) -> None:
        self.unmatched.clear()
        self._level = 0

    def match(self, now: float, arrivals: list[Arrival]) -> None:
        """The write's own thread can report a pulse after the recorder has."""
        sent, reach = list(self._sent), self._settings.every / 2.5
        while self.unmatched:
            device_time, code = self.unmatched[0]
            about = self._fit.roughly(device_time)
            near = [at for at, level in sent if level == code and abs(at - about) < reach]
            if not near and about + reach > now:
                break
            self.unmatched.popleft()
            if near and near[0] > self._matched_clock:
                self._matched_clock = near[0]
                error = self._fit.note_pulse(device_time, near[0])
                error_ms = None if error is None else round(error * 1000, 4)
                ppm = round(-self._fit.drift * 1e6, 2) + 0.0
                arrivals.append(SyncPulse(near[0], device_time, code, error_ms, ppm))
        is_silent = sum(at > self._matched_clock for at, _ in sent) > _UNANSWERED_PULSES
        if is_silent != self._is_silent:
            self._is_silent = is_silent
            message = f"the recorder has not reported the last {_UNANSWERED_PULSES} sync pulses"
            arrivals.append(Fault("sync", "sync-lost", message if is_silent else None))


class RecorderStream(DeviceStream, NeuralStream):
    def __init__(self, settings: Recorder, context: StreamContext) -> None:
        connect = partial(settings.connect, context.for_device())
        super().__init__(settings, [NAME], connect, settings.stale_after, context)
        facts, rig, sync = self._keeper.facts, context.rig, context.rig.sync
        self.units = [tuple(unit) for unit in facts.pop("units", None) or ()] or None
        self._unwrapper = Unwrapper(facts.get("wraps_after"))
        self._fit = ClockFit()
        self._sync = sync and _SyncReader(sync, rig.outputs[sync.line].top_level, self._fit)
        bits = {name: device.recorder_bit for name, device in context.inputs.items()}
        self._bits = {name: bit for name, bit in bits.items() if bit is not None}
        self._word = 0
        self._must_send_levels = False
        self._shapes: dict[tuple[str, float, int, str], str] = {}
        self._lost = self._lost_reported = 0
        self._reported_at = -math.inf
        self._early: deque[tuple[float, float]] = deque(maxlen=500)

    def note_output(self, line: str, level: int, clock: float) -> None:
        if self._sync:
            self._sync.note_output(line, level, clock)

    def keep(self, reading: Chunk, at: float) -> None:
        """Only its timing, so that the first spikes are placed well."""
        if (newest := _newest(reading)) is not None:
            known = at if reading.offset is None else newest + reading.offset
            self._early.append((self._unwrapper.unwrap(newest), known))
        self._word, self._must_send_levels = (reading.words or [(0, self._word)])[-1][1], True

    def read(self, tick: int) -> Sequence[Arrival]:
        while self._early:
            device_time, at = self._early.popleft()
            self._fit.note_arrival(device_time, at - self._context.origin)
        arrivals, now = list(super().read(tick)), tick / self._rate
        if self._sync and (self._sync.unmatched or tick % 100 == 0):
            self._sync.match(now, arrivals)
        if self._lost > self._lost_reported and now - self._reported_at >= _LOSS_REPORT_S:
            words = f"{self._lost - self._lost_reported:,} more, {self._lost:,} in all"
            arrivals.append(Fault(NAME, "packets-lost", f"packets were lost: {words}", lasts=False))
            self._lost_reported, self._reported_at = self._lost, now
        return arrivals

    def take(self, reading: Chunk, clock: float, arrivals: list[Arrival]) -> None:
        self._lost += reading.lost
        if self._must_send_levels:
            self._send_levels(clock, arrivals)
        if (newest := _newest(reading)) is None:
            return
        unwrap, clock_of = self._unwrapper.unwrap, self._fit.clock_of
        if reading.offset is not None:
            clock = newest + reading.offset - self._context.origin
        if self._fit.note_arrival(unwrap(newest), clock):
            message = "the recorder's clock jumped, as after a restart, and is being fitted anew"
            arrivals.append(Fault(NAME, "clock-restart", message, lasts=False))
            if self._sync:
                self._sync.forget()
        for device_time, word in ((unwrap(at), int(word)) for at, word in reading.words):
            self._word = word
            arrivals.append(RecorderWord(word, clock_of(device_time)))
            self._send_levels(clock_of(device_time), arrivals)
            if self._sync:
                self._sync.take(device_time, word)
        if len(reading.spike_times):
            own = list(map(unwrap, reading.spike_times))
            arrivals.append(Spikes(list(map(clock_of, own)), list(reading.spike_units), own))
        for name, time, rate, data in (block for block in reading.blocks if len(block.data)):
            kind, time = sample_type(data.dtype), unwrap(time)
            stored_as = self._name_for(name, rate, data.shape[1], kind)
            facts = None if kind == USUAL_TYPE else {"dtype": kind}
            arrivals.append(Samples(stored_as, clock_of(time), time, rate, data, facts=facts))

    def _name_for(self, name: str, rate: float, channels: int, kind: str) -> str:
        """A signal that the recorder's user has set up anew cannot go on in the same file."""
        if (key := (name, rate, channels, kind)) not in self._shapes:
            earlier = sum(known[0] == name for known in self._shapes)
            self._shapes[key] = f"{name} ({earlier + 1})" if earlier else name
        return self._shapes[key]

    def _send_levels(self, clock: float, arrivals: list[Arrival]) -> None:
        self._must_send_levels = False
        arrivals += (LevelSample(n, self._word >> bit & 1, clock) for n, bit in self._bits.items())

    def on_loss(self, clock: float, arrivals: list[Arrival]) -> None:
        self._must_send_levels = True
        arrivals += (LevelSample(name, None, clock) for name in self._bits)

    def totals(self) -> dict[str, int]:
        return {"lost_packets": self._lost, "clock_restarts": self._fit.restarts}


def _newest(chunk: Chunk) -> float | None:
    """The last of each sort, and not the greatest, as a counter may have wrapped among them."""
    ends = [b.time + (len(b.data) - 1) / b.rate for b in chunk.blocks[-1:]]
    ends += [*chunk.spike_times[-1:], *(time for time, _ in chunk.words[-1:])]
    return float(max(ends)) if ends else None
