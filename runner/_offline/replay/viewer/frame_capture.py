"""Works a run through, and keeps what its screen showed in each frame."""

import contextlib
import math
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from runner._console.bars import BAR_COLORS, Bars
from runner._offline.replay.playback.player import Replay
from runner._offline.replay.playback.recorded_rows import TableCursor
from runner._offline.replay.playback.setup import RecordedSetup
from runner._offline.replay.viewer.frame_store import FrameBatch, ReplayFrame, Second, SignalFile
from runner._offline.replay.viewer.mismatches import DivergenceWatch
from tg import read_run
from tg._base.figures import Scene
from tg._base.problems import ProblemError
from tg._files.scalars import is_number


def frames_per_second(setting: RecordedSetup) -> int:
    return max(min(round(setting.rig.display.nominal_refresh), setting.setup.rate), 1)


class _Monitor:
    """A run with a window logged each flip, so its replay lags and freezes as its screen did."""

    def __init__(self, replay: Replay) -> None:
        self.is_patch_white = False
        self._engine = replay.engine
        self._flips = TableCursor(replay.run.frames, replay.rate, "tick")
        self._has_flips = self._flips.next is not None
        self._coming: deque[tuple[float, Scene]] = deque()
        self._shown: Scene | None = None

    def step(self, tick: int) -> None:
        if self._flips.due <= tick:
            scene = self._engine.scene()
            self._coming += ((row["clock"], scene) for row in self._flips.through(tick))

    def scene_at(self, seconds: float) -> Scene:
        if not self._has_flips:
            self._show(self._engine.scene())
        while self._coming and self._coming[0][0] <= seconds:
            self._show(self._coming.popleft()[1])
        return self._shown or self._engine.scene()._replace(items=())

    def _show(self, scene: Scene) -> None:
        self.is_patch_white ^= self._shown is None or scene.entries != self._shown.entries
        self._shown = scene


class FrameRecorder:
    def __init__(self, replay: Replay) -> None:
        self._replay = replay
        self._fps = frames_per_second(replay.setting)
        self._monitor, self._watch = _Monitor(replay), DivergenceWatch(replay)
        self._bars = Bars(most_ended=0)
        self._positions: dict[tuple[str, str], dict[str, Any]] = {}
        self._samples: Counter[str] = Counter()
        self._trial = 0
        self._second = Second({}, {})
        self._signals = {
            name: SignalFile(str(data.filename), data.dtype.str, data.shape, recorded.rate)
            for name, recorded in replay.run.signals.items()
            if len(data := recorded.data) and recorded._facts.get("of") != "baseline"
        }

    def batches(self) -> Iterator[FrameBatch]:
        """Raises ProblemError."""
        replay, fps, rate = self._replay, self._fps, self._replay.rate
        length = math.ceil(max(replay.last_tick, 0) * fps / rate) + 1
        number, pauses = 0, []
        last: ReplayFrame | None = None
        while True:
            while replay.tick < number * rate // fps and (replay.tick < 0 or not replay.is_over):
                self._step()
            frame = self._frame(number / fps)
            if frame != last or not self._second.frames:
                self._second.frames[number] = frame
            if frame.is_paused != bool(last and last.is_paused):
                pauses.append(number)
            last, number = frame, number + 1
            if replay.is_over or number % fps == 0:
                in_all = number if replay.is_over else length
                known = self._watch.first, list(self._positions), self._signals
                yield FrameBatch(self._second.packed(), number, in_all, pauses, *known)
                if replay.is_over:
                    return
                held = {key: _point(row) for key, row in self._positions.items()}
                self._second, pauses = Second(dict(self._bars.open), held), []

    def _step(self) -> None:
        replay = self._replay
        replay.step()
        replay.engine.take_requests()
        self._watch.check(replay.engine.take_rows())
        self._monitor.step(replay.tick)
        for row in replay.events:
            self._trial = row["trial"] if row["kind"] != "output" else self._trial
            if row["kind"] in BAR_COLORS:
                event = row["time"], row["kind"], row["name"], row["value"]
                self._second.events.append(event)
                self._bars.add(*event)
        for row in replay.positions:
            self._positions[row["of"], row["name"]] = row
        for _, samples in replay.samples:
            name, count = samples.name, len(samples.data)
            chunk = samples.time, self._samples[name], count
            self._second.chunks.setdefault(name, []).append(chunk)
            self._samples[name] += count

    def _frame(self, seconds: float) -> ReplayFrame:
        engine, scene = self._replay.engine, self._monitor.scene_at(seconds)
        return ReplayFrame(
            scene.background,
            scene.items,
            self._monitor.is_patch_white,
            engine.world.epoch,
            self._trial,
            engine.is_paused,
            self._watch.first is not None,
        )


def _point(row: dict[str, Any]) -> tuple[float, ...]:
    return tuple(row[axis] if is_number(row[axis]) else math.nan for axis in "xyz")


def send_frames(path: Path, pipe: Any) -> None:
    """A process's whole job. It sends batches, and then None, or in words why it stopped."""
    with contextlib.suppress(OSError):  # The window has gone.
        try:
            for batch in FrameRecorder(Replay(read_run(path))).batches():
                pipe.send(batch)
        except Exception as error:
            pipe.send(str(error) if isinstance(error, ProblemError) else repr(error))
        else:
            pipe.send(None)
