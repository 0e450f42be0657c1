"""All targets together: the order in which they are stepped, and the scene that they make."""

import graphlib
from typing import TYPE_CHECKING

from tg._base.figures import Point, SceneItem
from tg._engine.base.errors import TaskError
from tg._engine.state.target import TargetState
from tg._runfolder.rows import position_row

if TYPE_CHECKING:
    from tg._engine.state.world import EngineWorld


class TargetSet:
    def __init__(self, world: "EngineWorld") -> None:
        self._world = world
        self._targets = world.targets
        self._order: list[TargetState] = []
        self._time_varying: list[TargetState] = []
        self._derived: list[TargetState] = []
        self._time_varying_looks: list[TargetState] = []
        self._may_lack_look: list[TargetState] = []
        self._changeable: list[TargetState] = []
        self.invalidated: list[TargetState] = []
        self._is_ordered = False
        self._has_begun = False
        self._finished_version = -1
        self._logged: dict[str, Point | None] = {}

    def begin(self) -> None:
        self._has_begun = True
        self.sort()
        for target in self._order:
            target.begin()
        self.reorder()
        self.invalidate_incomplete()

    def reorder(self) -> None:
        """Note that a target now gets its position in another way."""
        self._is_ordered = False
        self._world.version += 1

    def sort(self) -> None:
        needs = {name: sorted(target.needs) for name, target in self._targets.items()}
        try:
            names = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            message = f"targets follow each other in a circle: {' -> '.join(circle)}"
            raise TaskError(self._targets[circle[0]].settings.address, message) from None
        self._order[:] = [self._targets[name] for name in names]
        self._time_varying[:] = [target for target in self._order if target.varies_with_time]
        self._derived[:] = [target for target in self._order if target.is_derived]
        self._may_lack_look[:] = [target for target in self._order if target.can_lack_a_look]
        self._changeable[:] = [t for t in self._order if t.varies_with_time or t.can_lack_a_look]
        self.invalidated[:] = [t for t in self._order if t.invalidated_at]  # After an undo.
        self._is_ordered = True

    def in_order(self) -> list[TargetState]:
        if not self._is_ordered:
            self.sort()
        return self._order

    def step(self) -> None:
        self._step(self._time_varying)
        for target in self._time_varying_looks:
            target.refresh_look()

    def settle(self) -> None:
        """Bring positions up to date with what an event has changed, without time passing."""
        self._step(self._derived)

    def revalidate(self) -> None:
        while self.invalidated:
            self.invalidated.pop().revalidate()

    def _step(self, targets: list[TargetState]) -> None:
        """`targets` is one of the lists that `sort` changes in place."""
        if not self._is_ordered:
            self.sort()
        if self.invalidated:
            self.revalidate()
        for target in targets:
            target.step()
        if self._may_lack_look:
            self.invalidate_incomplete()

    def invalidate_incomplete(self) -> None:
        """Make invalid each target that lacks a look, and then all that depend on it.

        It is done after the positions, and undone before the next, as looks may read each other's
        positions in a circle.
        """
        while lacking := [t for t in self._may_lack_look if t.position and t.lacks_a_look()]:
            changed = set[str]()
            for target in self._order:
                before = target.position
                if target in lacking:
                    self._invalidate(target)
                elif before and not target.animation and (needed := changed & target.needs):
                    if target.is_derived:
                        target.step()
                    elif any(self._targets[name].is_invalid() for name in needed):
                        self._invalidate(target)  # Its transforms have had their step of this tick.
                if target.position != before:
                    changed.add(target.name)

    def _invalidate(self, target: TargetState) -> None:
        target.invalidate()
        self.invalidated.append(target)

    def try_out(self) -> None:
        """Raise now what the end of the tick would raise, once the run has begun."""
        if self._has_begun:
            self.settle()
            for target in self._order:
                target.refresh_look()

    def finish_tick(self) -> None:
        moving = self._changeable
        if self._finished_version != self._world.version:
            self._finished_version = self._world.version
            moving = self._order
            for target in self._order:
                target.refresh_look()
            self._time_varying_looks[:] = [t for t in self._order if t.look_varies_with_time]
        for target in moving:
            if self._logged.get(target.name, ()) != target.position:
                self.log_position(target)

    def log_position(self, target: TargetState) -> None:
        self._logged[target.name] = target.position
        clock = self._world.clock
        row = position_row(clock.tick, target.name, target.position, "target", clock.real_time())
        self._world.rows.append(row)

    def items(self) -> tuple[SceneItem, ...]:
        drawn = [(t, item) for t in self._targets.values() if (item := t.scene_item())]
        return tuple(item for _, item in sorted(drawn, key=lambda pair: pair[0].look["layer"]))
