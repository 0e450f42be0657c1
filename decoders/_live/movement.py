"""A decoder whose output is a position: bins, gain, assistance and adaptation."""

import math
from array import array
from collections.abc import Mapping

from decoders._live.binning import SpikeBins
from decoders._live.feature_feed import FeatureFeed
from decoders._live.state import LiveDecoder, working_copy
from decoders._training.units import spell_units
from tg._base.arrivals import Estimate, Samples, Spikes, Unit
from tg._base.problems import BadValueError
from tg._engine.state.target import TargetState
from tg._engine.state.world import EngineWorld
from tg._expressions.compiler import Reader
from tg._model.kinds import Decoder, Target

_REPORT_S = 5  # Units that vanish together are reported together.
_HELD_BINS = 3  # A velocity that is not renewed holds for this many.
_APPROACH_S = 0.3  # An ideal reach slows down as if to cover what is left in this long.


class MovementState(LiveDecoder):
    """Its output is always a valid position. With no filter, only assistance moves it."""

    def __init__(self, settings: Decoder, world: EngineWorld, speed: Reader | None = None) -> None:
        """With `speed`, the filter gives a direction, which this makes a velocity."""
        super().__init__(settings, world)
        traits, bin_s = self._traits, self._settings.bin
        self._is_velocity = traits.gives == "velocity"
        self._bin_ticks = max(round(bin_s * world.clock.rate), 1)
        self.features = None
        if traits.features:  # Their bins are counted in samples.
            self.features = FeatureFeed(self.name, bin_s, world, is_zscored=traits.features.zscore)
        elif abs(self._bin_ticks - bin_s * world.clock.rate) > 1e-6:
            raise BadValueError(
                f"of 'bin' is not a whole number of ticks at {world.clock.rate} a second"
            )
        self._axes = [Target.POSITION_FIELDS.index(axis) for axis in traits.axes]
        workspace = world.loaded.task.workspace
        edges = workspace.width / 2, workspace.height / 2, max(workspace.width, workspace.height)
        self._limits = [(-edge, edge) for edge in edges]
        self._usual_speed = workspace.width / 2
        self._speed = speed
        self._position = [0.0] * (3 if 2 in self._axes else 2)
        self._unassisted = list(self._position)  # Where a position decoder with no filter rests.
        self._velocity = [0.0] * len(self._axes)
        self._output = world.inputs.position(self.name)
        self._bins = SpikeBins()
        self._readers = {name: world.reader(settings, name) for name in ("gain", "assist")}
        self._readers["adapt"] = world.reader(settings, "adapt") if traits.can_adapt else float
        self._values = self._logged = {"gain": 1.0, "assist": 0.0, "adapt": 0.0}
        self._logged_at = 0
        self._was_changing = False
        self.blocks.toward = traits.toward
        self._watched: list[TargetState] = []
        self._reported: set[Unit] = set()
        self._has_adapted = False
        self._is_remote = self.name in world.setup.remote_decoders
        self._fed_estimate: list[float] | None = None
        self._fed_tick = 0

    def begin(self) -> None:
        super().begin()
        self._output.value = tuple(self._position)

    def take(self, spikes: Spikes) -> None:
        self._bins.add(spikes.units)

    def watch(self, target: TargetState) -> None:
        def restart(axes: dict[int, float]) -> None:
            if target.feed and target.feed.input == self.name:
                self._place(axes)

        if target not in self._watched:
            self._watched.append(target)
            target.when_moved.append(restart)

    def hand_over(self, target: TargetState, assist: Reader | None, toward: str | None) -> None:
        before, self.blocks.toward = self.blocks.toward, toward or self.blocks.toward
        try:
            self.adjust({"assist": assist} if assist else {})
        except Exception:
            self.blocks.toward = before
            raise
        self._place(dict(enumerate(target.position or ())))
        if self._filter is None and not self._readers["assist"]():
            message = f"'{self.name}' has no filter, so '{target.name}' stands still"
            self._world.log("warning", "no-filter", message)

    def adjust(self, readers: Mapping[str, Reader]) -> None:
        values = {name: read() for name, read in readers.items()}
        if values.get("assist") and not self.blocks.toward:
            raise BadValueError("'assist' needs 'toward' in the decoder", code="no-goal")
        if values.get("adapt") and self._is_remote:
            raise BadValueError("a filter on another computer cannot adapt", code="remote-decoder")
        self._readers |= readers

    def _place(self, axes: dict[int, float]) -> None:
        """A decoded position goes where its filter says; any other can be put somewhere."""
        if self._is_velocity or self._filter is None:
            for axis in set(axes) & set(self._axes):
                self._position[axis] = self._unassisted[axis] = axes[axis]
            self._output.value = tuple(self._position)

    def step(self) -> None:
        clock = self._world.clock
        is_due = clock.tick % self._bin_ticks == 0
        if self.features:
            self.features.step()
        is_fed = self._is_remote or (self.features and self.features.is_ready)
        if is_fed and self._filter is not None:
            self._follow_fed_estimates(is_due)
        elif is_due:
            self._close_bin()
        elif self._is_velocity and not self._world.is_paused:
            self._advance()

    def take_estimate(self, estimate: Estimate) -> None:
        if estimate.filter_number == self.in_use[0]:
            self._fed_estimate = estimate.values[: len(self._axes)]

    def take_features(self, rows: Samples) -> None:
        assert self.features
        self.features.take(rows)
        if self._filter is not None:
            for row in self.features.rows(self._filter.units, only_newest=True):
                self._fed_estimate = self._filter._estimate(row)

    def _follow_fed_estimates(self, is_due: bool) -> None:
        """With bins that are closed elsewhere. While none comes, the output stands still."""
        clock, estimate, self._fed_estimate = self._world.clock, self._fed_estimate, None
        is_fresh = clock.tick - self._fed_tick <= _HELD_BINS * self._bin_ticks
        if is_due:
            self._bins.close()
        if estimate is not None:
            self._fed_tick = clock.tick
            self._read_settings()
            self._apply(estimate)
        elif self._is_velocity and is_fresh and not self._world.is_paused:
            self._advance()

    def _advance(self) -> None:
        rate = self._world.clock.rate
        pairs = zip(self._axes, self._velocity, strict=True)
        self._move_to([self._position[axis] + speed / rate for axis, speed in pairs])

    def _move_to(self, values: list[float]) -> None:
        for axis, value in zip(self._axes, values, strict=True):
            if math.isfinite(value):
                self._position[axis] = min(max(value, self._limits[axis][0]), self._limits[axis][1])
        self._output.value = tuple(self._position)

    def _close_bin(self) -> None:
        spikes = self._bins.close()
        self._read_settings()
        estimate = None
        if self._filter is not None and not self.features:
            estimate = self._estimate(spikes)
            self._note_vanished()
        self._apply(estimate)

    def _apply(self, estimate: list[float] | None) -> None:
        if self._is_velocity:
            self._set_velocity(estimate)
        else:
            self._set_position(estimate)
        for variable, axis in zip(self._traits.variables, self._axes, strict=False):
            self._world.assign(variable, self._position[axis], warns=False)
        if estimate is not None:
            self._log_output(tuple(self._position), dict(zip(self._axes, estimate, strict=True)))

    def _set_velocity(self, estimate: list[float] | None) -> None:
        gain, goal = self._values["gain"] * (self._speed() if self._speed else 1), self._goal()
        own = [gain * value for value in estimate or [0.0] * len(self._axes)]
        self._velocity = _blend(own, goal and self._ideal_velocity(goal), self._values["assist"])
        if not self._world.is_paused:
            self._adapt(goal)
            self._advance()

    def _set_position(self, estimate: list[float] | None) -> None:
        if estimate:
            own = [self._values["gain"] * value for value in estimate]
        else:
            own = [self._unassisted[axis] for axis in self._axes]
        self._move_to(_blend(own, self._goal(), self._values["assist"]))

    def _estimate(self, spikes: "array[int]") -> list[float]:
        row = self._bins.counts(spikes, self._filter.units)
        estimate: list[float] = self._filter._estimate(row)
        return estimate

    def _warm_up(self) -> None:
        """On the last bins, or the cursor would jump to the mean position and creep back."""
        if self.features:
            rows = self.features.rows(self._filter.units, only_newest=False)
            estimates = [self._filter._estimate(row) for row in rows]
            if not self.features.is_ready and self.features.units:
                message = f"'{self.name}' gives nothing until a baseline has been taken"
                self._world.log("warning", "no-baseline", message)
        else:
            estimates = [self._estimate(spikes) for spikes in self._bins.closed]
        if estimates and not self._is_velocity:
            self._set_position(estimates[-1])

    def _read_settings(self) -> None:
        values = {name: read() for name, read in self._readers.items()}
        clock = self._world.clock
        # A ramp is logged once a second, and where it comes to rest.
        is_changing = values != self._values
        is_recent = clock.tick - self._logged_at < clock.rate
        is_ramping = is_changing and self._was_changing and is_recent
        self._was_changing = is_changing
        changes = [f"{n}={value:g}" for n, value in values.items() if self._logged[n] != value]
        if changes and not is_ramping:
            self._log("changed", filter=self._filter_name, detail=" ".join(changes))
            self._logged, self._logged_at = values, clock.tick
        self._values = values
        if not values["adapt"]:
            self._keep_adapted()

    def _goal(self) -> list[float] | None:
        """A goal that the subject cannot see is nobody's intention."""
        target = self._world.targets.get(self.blocks.toward or "")
        if target is None or target.position is None or not target.visible:
            return None
        return [(*target.position, 0.0)[axis] for axis in self._axes]

    def _ideal_velocity(self, goal: list[float]) -> list[float]:
        way = [there - self._position[axis] for axis, there in zip(self._axes, goal, strict=True)]
        trained = None if self._filter is None else self._filter._facts.get("speed")
        fastest = self._speed() if self._speed else trained or self._usual_speed
        per_second = 1 / max(_APPROACH_S, math.hypot(*way) / fastest)
        return [length * per_second for length in way]

    def _adapt(self, goal: list[float] | None) -> None:
        is_steering = any(t.feed and t.feed.input == self.name for t in self._watched)
        if self._values["adapt"] and self._filter and goal and (is_steering or not self._watched):
            self._filter._adapt(self._ideal_velocity(goal), self._values["adapt"])
            self._has_adapted = True

    def _keep_adapted(self) -> None:
        if self._has_adapted:
            self._has_adapted = False
            self._filter.score = math.nan  # The score was of the filter as it was built.
            adapted = working_copy(self._filter)
            self._filter_name = self._keep_variant("-adapted", adapted, "by adaptation")

    def _note_vanished(self) -> None:
        clock = self._world.clock
        if clock.tick % (_REPORT_S * clock.rate) < self._bin_ticks:
            vanished = self._filter._vanished()
            if not self._reported.issuperset(vanished):
                self._reported.update(vanished)
                count = f"{len(vanished)} of its {len(self._filter.units)} units"
                message = f"'{self.name}' leaves out {count} as silent: {spell_units(vanished)}"
                self._world.log("warning", "units-vanished", message)


def _blend(own: list[float], helped: list[float] | None, assist: float) -> list[float]:
    if not helped or not assist:
        return own
    return [mine + assist * (theirs - mine) for mine, theirs in zip(own, helped, strict=True)]
