"""A classifier during a run."""

from decoders._live.windows import WindowState
from decoders._training.blocks import window_ticks
from tg._engine.state.world import EngineWorld
from tg._expressions.functions import as_text
from tg._files.scalars import Value
from tg._model.kinds import Decoder


class ChoiceState(WindowState):
    def __init__(
        self, settings: Decoder, world: EngineWorld, window_s: tuple[float, float]
    ) -> None:
        super().__init__(settings, world, *window_ticks(window_s, world.clock.rate))

    def mark(self, label: Value | None) -> None:
        if label is not None:
            self.blocks.label(label)
        elif self._filter is None:
            self._world.log("warning", "no-filter", f"'{self.name}' has no filter to classify with")
        self._open_window()

    def _warm_up(self) -> None:
        known = list(map(as_text, self._filter.classes))
        if unknown := [text for text in map(as_text, self._settings.classes) if text not in known]:
            message = f"'{self.name}' knows {', '.join(known)}, but not {', '.join(unknown)}"
            self._world.log("warning", "unknown-class", message)

    def _close_window(self, mark: int, label: str | None) -> None:
        if self._filter is None:
            return
        [row] = self._filter.probabilities([self._count(mark)])
        chances = dict(zip(self._filter.classes, row.tolist(), strict=True))
        best, settings = max(chances, key=chances.__getitem__), self._settings
        self._world.log("class", self.name, best)
        by_text = {as_text(label): chance for label, chance in chances.items()}
        values = {settings.variable: best, settings.probability: chances[best]}
        for wanted, variable in zip(settings.classes, settings.probabilities, strict=True):
            values[variable] = by_text.get(as_text(wanted), 0.0)
        for variable, value in values.items():
            if variable:
                self._world.assign(variable, value)
