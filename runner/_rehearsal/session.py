"""One run of a rehearsal, in virtual time, passing over stretches in which nothing can happen."""

import math
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path

from runner._recording.folder import RunFolder
from runner._rehearsal.body import RehearsalBody
from runner._rehearsal.dropouts import Dropouts
from runner._rehearsal.goals import LATENESS, MISSED_FRAMES
from runner._rehearsal.knowledge import EpochExit, Knowledge
from runner._rehearsal.policies import Policy
from runner._rehearsal.steering import Steering
from runner._rehearsal.subject import RehearsalSubject
from runner._rehearsal.what_if import WhatIf
from runner._setup.plan import Plan
from runner._tick.jobs import do_work
from runner._tick.lines import Edge
from runner._tick.ticker import VirtualTicker
from tg._base.arrivals import Arrival, WorkDone
from tg._base.problems import Problem
from tg._engine.base.ending import Ending
from tg._engine.base.requests import Work
from tg._files.scalars import Value, is_number, plain
from tg._model.kinds import Transform
from tg._model.outcomes import is_reward
from tg._runfolder.rows import EventRow, TrialRow

# What things cost, in plain ticks. Limits are counted in these, so that a seed fixes the result.
_SAMPLE_COST = 8
_SPIKING_COST, _ENTRY_COST, _POSE_COST, _START_COST, _WORK_COST = 4, 150, 4, 3000, 50_000
_FLUSH_TICKS = 500


@dataclass
class Result:
    ending: Ending | None = None  # None if it was broken off.
    stuck_in: str | None = None
    ticks: int = 0
    seconds: float = 0.0
    stepped: int = 0
    cost: int = 0
    entries: int = 0
    trials: list[tuple[Hashable, str]] = field(default_factory=list)  # Each one's row and outcome.
    rises: Counter[str] = field(default_factory=Counter)
    grades: Counter[int] = field(default_factory=Counter)
    last_grade: int | None = None
    seconds_high: dict[str, float] = field(default_factory=dict)
    script: Callable[[], str] = str
    dropouts: int = 0
    losses: dict[str, str] = field(default_factory=dict)  # What a lost signal did, by field.

    @property
    def error(self) -> Problem | None:
        return self.ending.problem if self.ending else None


def _as_key(cell: Value) -> Value:
    """Blanks must be equal to each other, and JSON must know a truth value for one."""
    return math.nan if cell != cell else cell if is_number(cell) else plain(cell)


class Session:
    """With no policy, the plan's script plays. Making one raises ProblemError.

    `dropping` is a position input that loses its signal now and then.
    """

    def __init__(
        self, plan: Plan, policy: Policy | None, path: Path | None, dropping: str | None = None
    ) -> None:
        self._plan, self._policy = plan, policy
        self._works: list[Work] = []
        self._high_since: dict[str, float] = {}
        self._ticker = VirtualTicker(plan, self._take_edge, self._works.append)
        self._engine, self._world = self._ticker.engine, self._ticker.engine.world
        self._folder = RunFolder(path, plan, self._ticker.ready()) if path else None
        neural, loaded = plan.rig.neural, plan.loaded
        driver = neural.driving_input if neural else None
        hands = dict.fromkeys([*loaded.wiring.positions, *filter(None, [driver])])
        intentions = self._ticker.sources.context.intentions if policy and policy.is_able else None
        self._body = RehearsalBody(self._world, list(hands) if policy else [], intentions)
        self._result = Result(cost=_START_COST, script=self._body.script)
        self._dropouts = Dropouts(dropping, self._world, self._body) if dropping else None
        self._what_if = WhatIf(self._world, self._body, driver)
        steering = Steering(self._what_if, deflects=bool(neural and neural.follows_position))
        seed = plan.setup.seed
        self._subject = policy and RehearsalSubject(
            self._engine, self._what_if, steering, policy, seed
        )
        self._tick_cost = (_SAMPLE_COST if neural.gives_samples else _SPIKING_COST) if neural else 1
        self._may_skip = not (neural or self._what_if.has_own_motion or policy is None)
        lags = (i.settles_in_s for i in loaded.items if isinstance(i, Transform) and i.has_memory)
        settling_s = max([0, *lags, *plan.setup.bridges.values()])
        self._settling = self._world.clock.ticks(settling_s) + 2
        self._busy_at = 0  # The tick from which it waits for the task to settle.
        self._columns = sorted({name for block in loaded.blocks for name in block.columns})
        self._steps: list[EpochExit] = []
        self._last_trial: tuple[Hashable, str] | None = None
        self._trial_number = self._rewards_then = 0

    def play(self, most_cost: float, is_enough: Callable[[Result], bool]) -> Result:
        engine, ticker, body, subject = self._engine, self._ticker, self._body, self._subject
        result, world, what_if = self._result, self._world, self._what_if
        entries = -1
        while not engine.ending and result.cost + what_if.poses_tried * _POSE_COST < most_cost:
            if self._dropouts and body.tick >= self._dropouts.due:
                self._dropouts.act()
            if missed := body.levels[MISSED_FRAMES]:
                world.missed_frames.count = math.ceil(missed)
            arrivals, body.arrivals, epoch = body.arrivals, [], world.epoch
            ticker.step(arrivals, body.levels[LATENESS] or 0.0)
            body.tick += 1
            result.stepped += 1
            result.cost += self._tick_cost
            if world.rows:
                self._take_rows()
            if engine.entries != entries or engine.ending:
                entries = engine.entries
                self._note_transition(epoch)
                if engine.ending or is_enough(result):
                    break
                if subject:
                    subject.enter()
                if self._dropouts:
                    self._dropouts.enter()
            elif subject and body.tick >= subject.due:
                subject.act()
            if self._works:
                body.arrivals += self._work()
            if subject and subject.is_stuck:
                result.stuck_in = world.epoch
                break
            if self._may_skip and body.tick - max(self._busy_at, body.moved_at) > self._settling:
                self._skip()
        return self._finish()

    def _take_rows(self) -> None:
        rows, self._busy_at = self._engine.take_rows(), self._body.tick
        for row in rows:
            if type(row) is TrialRow:
                self._last_trial = self._policy and self._policy.row, row.outcome
                self._result.trials.append(self._last_trial)
            elif type(row) is EventRow and (row.kind, row.name) == ("warning", "lost-signal"):
                words = str(row.value)
                self._result.losses.setdefault(words.partition(" has no ")[0], words)
        if self._folder:
            self._folder.recorder.add(rows)
            if self._result.stepped % _FLUSH_TICKS == 0:
                self._folder.recorder.flush(self._ticker.tick)

    def _take_edge(self, edge: Edge) -> None:
        result, at = self._result, edge.tick / self._plan.rig.rate
        if edge.level != self._plan.rig.outputs[edge.line].safe:
            result.rises[edge.line] += edge.line not in self._high_since
            self._high_since.setdefault(edge.line, at)
            if self._policy and is_reward(edge.line):
                self._policy.note_reward()
        else:
            high_s = at - self._high_since.pop(edge.line, at)
            result.seconds_high[edge.line] = result.seconds_high.get(edge.line, 0.0) + high_s
        if self._folder:
            self._folder.recorder.add([edge])

    def _note_transition(self, left: str) -> None:
        world, policy = self._world, self._policy
        self._result.entries += 1
        self._result.cost += _ENTRY_COST
        if policy is None:
            return
        known, way, self._engine.last_exit = policy.knowledge, self._engine.last_exit, None
        if way or not left:
            known.entries[str(way.goto) if way else world.loaded.task.start] += 1
        if way:
            self._steps.append(EpochExit(way.address, policy.had_choice, policy.last_try))
            known.note_step(self._steps[-1], policy.row)
            known.came_by_waiting |= policy.awaited_ways & {way.address}
        policy.last_try, policy.had_choice = None, False
        if world.trials.number != self._trial_number or self._engine.ending:
            self._trial_number = world.trials.number
            self._learn(known)
            policy.begin_trial(tuple((n, _as_key(world.variables[n])) for n in self._columns))

    def _learn(self, known: Knowledge) -> None:
        """A trial's reward may come after its end, so it is judged when the next begins."""
        rewards = sum(count for line, count in self._result.rises.items() if is_reward(line))
        if self._last_trial:
            row, outcome = self._last_trial
            mark = known.grade(outcome, rewards > self._rewards_then)
            known.learn(self._steps, row, outcome, mark)
            self._result.grades[mark] += 1
            self._result.last_grade = mark
            self._steps = []
        self._last_trial, self._rewards_then = None, rewards

    def _work(self) -> list[Arrival]:
        assert self._folder
        self._folder.recorder.files.flush()
        subject = self._subject
        wanted = subject.term(subject.way).tests if subject and subject.way else []
        must_fail = any(leaf.condition and leaf.condition.tests_failed_training for leaf in wanted)
        answers: list[Arrival] = []
        for work in self._works:
            self._result.cost += _WORK_COST * work.is_heavy
            if work.is_export:  # Leave the user's folders alone.
                answers.append(WorkDone(work.decoder, work.number, "(not saved in a rehearsal)"))
            elif must_fail and work.is_heavy:
                answers.append(WorkDone(work.decoder, work.number, failure="a rehearsed failure"))
            else:
                answers.append(do_work(work, self._folder.path))
        self._works.clear()
        return answers

    def _skip(self) -> None:
        """To just before the next moment at which the task or the subject does something."""
        assert self._subject
        subject, now = self._subject, self._body.tick
        due = min(subject.due, self._dropouts.due) if self._dropouts else subject.due
        ticks = min(due - now, self._engine.ticks_to_next_deadline(), self._ticker.ticks_left)
        must_step = self._what_if.scene_moves() or not subject.can_foresee()
        ticks = 0 if must_step else int(ticks) - 3
        watched = [leaf for leaf in subject.tests if leaf.decided_by == "clock" or leaf.has_clock]
        while ticks > 0 and watched:
            with self._what_if.hypothetical():
                before = [leaf.is_true() for leaf in watched]
                self._what_if.later(ticks + 2)
                if before == [leaf.is_true() for leaf in watched]:
                    break
            ticks //= 2
        if ticks > 0:
            self._ticker.skip(ticks)
            self._body.tick += ticks
        self._busy_at = self._body.tick + (0 if ticks > 0 else 4 + 100 * must_step)
        self._busy_at -= self._settling - 2

    def _finish(self) -> Result:
        engine, result = self._engine, self._result
        result.ending, result.ticks = engine.ending, self._ticker.tick
        result.seconds = result.ticks / self._plan.rig.rate
        result.cost += self._what_if.poses_tried * _POSE_COST
        result.dropouts = self._dropouts.count if self._dropouts else 0
        if not engine.ending:
            engine.finish(Ending("stopped", "the rehearsal had seen enough"))
            self._ticker.pass_on_requests()
        self._take_rows()
        self._works[:] = [work for work in self._works if not work.is_heavy]
        if self._works:
            self._work()
        self._ticker.close()
        if self._folder and engine.ending:
            self._folder.close(engine.ending, self._ticker.tick, {})
        return result
