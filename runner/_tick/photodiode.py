"""Notices when the photodiode does not see the patch change."""

from collections.abc import Sequence

from tg._base.arrivals import Arrival, Fault
from tg._engine.state.world import EngineWorld
from tg._model.streams import Stream

_PATIENCE_S = 0.5


class PhotodiodeWatch(Stream):
    def __init__(self, name: str, world: EngineWorld) -> None:
        self._name = name
        self._world = world
        self._channel = world.inputs.level(name)
        self._level = self._channel.value
        self._entry_tick = -1
        self._owed_since: int | None = None
        self._changed_at = -1
        self._is_silent = False

    def read(self, tick: int) -> Sequence[Arrival]:
        world, level = self._world, self._channel.value
        if level != self._level and level is not None:
            self._level, self._owed_since, self._changed_at = level, None, tick
        if tick and world.timers.entry_tick != self._entry_tick:
            # Epochs shorter than a frame share one change of the patch.
            self._entry_tick = world.timers.entry_tick
            if self._owed_since is None and self._entry_tick >= self._changed_at:
                self._owed_since = tick
        waited = 0 if self._owed_since is None else tick - self._owed_since
        if self._is_silent == (is_silent := waited > _PATIENCE_S * world.clock.rate):
            return ()
        self._is_silent = is_silent
        message = f"the photodiode '{self._name}' did not see the patch change"
        return (Fault(self._name, "photodiode-silent", message if is_silent else None),)
