"""A classifier during a run."""

from collections import Counter, deque

from decoders._kinds.decoders import Classifier
from decoders._live.state import LiveDecoder
from decoders._training.blocks import window_ticks
from tg._base.arrivals import Spikes, Unit
from tg._engine.state.world import World
from tg._expressions.functions import as_text
from tg._files.scalars import Value


class ChoiceState(LiveDecoder):
    def __init__(self, settings: Classifier, world: World) -> None:
        super().__init__(settings, world)
        self.is_classified = False
        self._first, self._last = window_ticks(
            (settings.window_start, settings.window_stop), world.clock.rate
        )
        self._recent: deque[tuple[int, list[Unit]]] = deque()
        self._marks: deque[int] = deque()

    def take(self, spikes: Spikes) -> None:
        self._recent.append((self._world.clock.tick, spikes.units))

    def mark(self, label: Value | None) -> None:
        if label is not None:
            self.blocks.label(label)
        elif self._filter is None:
            self._world.log("warning", "no-filter", f"'{self.name}' has no filter to classify with")
        self._marks.append(self._world.clock.tick)
        self.is_classified = False

    def _warm_up(self) -> None:
        known = list(map(as_text, self._filter.classes))
        if unknown := [text for text in map(as_text, self._settings.classes) if text not in known]:
            message = f"'{self.name}' knows {', '.join(known)}, but not {', '.join(unknown)}"
            self._world.log("warning", "unknown-class", message)

    def step(self) -> None:
        tick = self._world.clock.tick
        while self._marks and tick >= self._marks[0] + self._last:
            self._classify(self._marks.popleft())
            self.is_classified = not self._marks
        oldest_needed = (self._marks[0] if self._marks else tick) + self._first
        while self._recent and self._recent[0][0] <= oldest_needed:
            self._recent.popleft()

    def _classify(self, mark: int) -> None:
        if self._filter is None:
            return
        counts: Counter[Unit] = Counter()
        for tick, units in self._recent:
            if mark + self._first < tick <= mark + self._last:
                counts.update(units)
        [row] = self._filter.probabilities([[counts[unit] for unit in self._filter.units]])
        chances = dict(zip(self._filter.classes, row.tolist(), strict=True))
        best, settings = max(chances, key=chances.__getitem__), self._settings
        self._world.log("class", self.name, best)
        by_text = {as_text(label): chance for label, chance in chances.items()}
        values = {settings.variable: best, settings.probability: chances[best]}
        for label, variable in zip(settings.classes, settings.probabilities, strict=True):
            values[variable] = by_text.get(as_text(label), 0.0)
        for variable, value in values.items():
            if variable:
                self._world.assign(variable, value)
