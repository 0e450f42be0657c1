"""The virtual subject of a rehearsal: in each epoch it picks a way out, and acts to take it."""

import contextlib
import math
import random
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile

from runner._rehearsal.goals import FAULT, LATENESS, MISSED_FRAMES, Term, present_cost, term_for
from runner._rehearsal.knowledge import Manner, Try
from runner._rehearsal.policies import Policy
from runner._rehearsal.search import Found, Search
from runner._rehearsal.steering import PERIOD_S, Steering
from runner._rehearsal.what_if import Pose, WhatIf
from tg._engine.engine import Engine
from tg._files.scalars import is_number
from tg._model.keys import ANY_KEY, key_channel
from tg._model.kinds import END, Condition

_REACTION_S = 0.25
_TRACKING_S, _PRESS_S, _PRESS_AGAIN_S, _ROAMING_S = 0.02, 0.06, 0.15, 0.5
_PATIENCE_S, _PATIENCE_WITH_CHANCE_S = 6, 60
_OPAQUE_WAIT_S = 120  # How long an opaque test is watched in every tick, or waited for.
_FARTHEST_S = 200_000
_ANY_KEYS = "space", "a", "f1", "f2"


@dataclass
class _Attempt:
    way: Condition | None  # None while it only reacts, or waits.
    rivals: list[Term]
    until: int
    scatter: float = 0.0
    wanders: bool = False
    is_quick: bool = False
    searches: int = 0
    found: Found | None = None
    retry_at: float = math.inf
    pressed_at: float = -math.inf
    edges: list[Term] = field(default_factory=list)


class RehearsalSubject:
    def __init__(
        self, engine: Engine, what_if: WhatIf, steering: Steering, policy: Policy, seed: int
    ) -> None:
        self.due = 0  # The tick before which it next has something to do.
        self.is_stuck = False
        self.way: Condition | None = None
        self._engine, self._world = engine, engine.world
        self._what_if, self._body, self._steering = what_if, what_if.body, steering
        self._policy = policy
        policy.can_influence = lambda way: self.term(way).needs_inputs
        self._draws = random.Random(seed)
        self.tests: list[Term] = []  # Of all the ways out of this epoch.
        self._exits: list[Condition] = []  # This epoch's ways out.
        self._terms: dict[int, Term] = {}
        self._plan: Iterator[_Attempt] = iter(())
        self._attempt: _Attempt | None = None
        self._keys_down: deque[tuple[int, str]] = deque()
        self._review_at = self._steer_at = 0

    def term(self, way: Condition) -> Term:
        if id(way) not in self._terms:
            self._terms[id(way)] = made = term_for(way, self._world)
            for leaf in (leaf for leaf in made.tests if leaf.is_opaque):
                self._what_if.own_tests += leaf.test, leaf.gap
        return self._terms[id(way)]

    def can_foresee(self) -> bool:
        """Whether each of `tests`, if it is the same now and later, is so in between."""
        is_watching = self._world.clock.epoch_time() < _OPAQUE_WAIT_S
        if is_watching and self._policy.awaited_ways:
            return False
        return all(t.is_foreseeable or (t.is_opaque and not is_watching) for t in self.tests)

    def _ticks(self, seconds: float) -> int:
        return max(self._world.clock.ticks(seconds), 1)

    def enter(self) -> None:
        """A new epoch has begun."""
        self._body.set(LATENESS, 0)
        self._body.set(MISSED_FRAMES, 0)
        self.way, self._attempt, self._plan = None, None, self._attempts()
        self.act()

    def _attempts(self) -> Iterator[_Attempt]:
        task, epoch, policy = self._world.loaded.task, self._world.epoch, self._policy
        self._exits = exits = task.exits(epoch)
        pairs = [(way, self.term(way)) for way in exits]
        self.tests = [leaf for _, term in pairs for leaf in term.tests]
        may_remember = any(leaf.is_opaque for leaf in self.tests)
        with self._what_if.hypothetical() if may_remember else contextlib.nullcontext():
            is_forced = any(w.hold is None and t.is_true_if(others_hold=False) for w, t in pairs)
            closed = [(way, term) for way, term in pairs if not term.is_true_if(others_hold=True)]
            # An opaque test that names only variables may yet come true with time.
            may_open = [w for w, t in closed if t.is_true_if(others_hold=True, counts_time=True)]
        policy.awaited_ways = {w.address for w in may_open if policy.waits_for(epoch, w)}
        shut = {way.address for way, _ in closed} - policy.awaited_ways
        ways = [way for way in exits if way.address not in shut]
        if is_forced:
            yield _Attempt(None, [], self._body.tick + 2)
        policy.knowledge.were_open.update(way.address for way in ways)
        ranked = policy.rank(epoch, ways)
        # A key that quits is no way on, unless it is the only kind that the epoch was given.
        if task.epochs[epoch].conditions:
            quits = {id(way) for way in task.always if way.goto == END}
            ranked = [way for way in ranked if id(way) not in quits or policy.wants_to_quit_by(way)]
        policy.had_choice = len(ranked) > 1
        unlikely = []
        for way in ranked:
            is_possible = self._seems_possible(way)
            policy.knowledge.note_search(epoch, way.address, policy.row, is_possible=is_possible)
            if is_possible:
                yield from self._pursue(way, policy.manner(way))
            else:
                unlikely.append(way)
        for way in (*ranked, *ranked[:1] * 3 * bool(task.decoders)):
            is_awaited = any(way is other for other in unlikely) and self._what_if.scene_moves()
            yield self._trying(way, _PATIENCE_WITH_CHANCE_S * is_awaited, is_quick=True)
        for way in may_open:  # Before it calls itself stuck.
            policy.awaited_ways.add(way.address)
            yield self._trying(way, _PATIENCE_WITH_CHANCE_S, is_quick=True)

    def _exits_before(self, way: Condition) -> Iterator[Condition]:
        return takewhile(lambda other: other is not way, self._exits)

    def _rivals(self, way: Condition) -> list[Term]:
        """The ways that could be taken instead. A later one cannot beat an instant one."""
        term = self.term(way)
        is_instant = way.hold is None and not term.parts and term.decided_by == "state"
        others = self._exits_before(way) if is_instant else (w for w in self._exits if w is not way)
        return [self.term(other) for other in others if self.term(other).needs_inputs]

    def _seems_possible(self, way: Condition) -> bool:
        term = self.term(way)
        if not term.needs_inputs or term.has_opaque_state or self._what_if.scene_moves():
            return True
        with self._what_if.hypothetical():
            search = Search(self._what_if, term, [], self._draws)
            return search.find(self._start(), is_thorough=True).is_met

    def _pursue(self, way: Condition, manner: Manner) -> Iterator[_Attempt]:
        draws, term = self._draws, self.term(way)
        others = [w for w in self._exits if w is not way and self.term(w).needs_inputs]
        wait_s = self._long_wait(way) if manner == "late" else _REACTION_S * (manner != "quick")
        self._policy.last_try = Try(way.address, manner, wait_s)
        if manner == "wavering" and (held := [other for other in others if other.hold is not None]):
            attempt = self._trying(draws.choice(held), is_quick=True)
            attempt.until = self._body.tick + self._ticks(draws.uniform(0, 0.3))
            yield attempt
        elif manner != "quick" and term.needs_inputs:
            rivals = [self.term(other) for other in others]
            yield _Attempt(None, rivals, self._body.tick + self._ticks(wait_s))
        self.way = way
        attempt = self._trying(way, is_quick=manner == "quick")
        if manner == "sloppy":
            attempt.scatter, attempt.wanders = 0.9, True
        elif self._world.decoders and not term.needs_inputs and attempt.rivals:
            attempt.wanders = True  # A subject who misses still moves, or nothing could be learnt.
        yield attempt

    def _long_wait(self, way: Condition) -> float:
        """Often about as long as one of the task's numbers, which may be a time that it judges."""
        if (known := self._policy.known_wait(way)) is not None:
            return known
        draws, limit_s = self._draws, self._engine.longest_timer() / self._world.clock.rate
        numbers = (*self._world.variables.values(), *self._what_if.numbers)
        times = [n for n in numbers if is_number(n) and 0 < float(n) < (limit_s or 120)]
        of_row = [value for _, value in self._policy.row if value in times]
        if of_row and draws.random() < 0.5:
            times = of_row
        if times and draws.random() < 0.6:
            return float(draws.choice(times)) * draws.choice((1, 1, 1.02, 1.2))
        return draws.uniform(0, limit_s or 3)

    def _trying(self, way: Condition, more_s: float = 0, *, is_quick: bool) -> _Attempt:
        leaves = list(self.term(way).leaves())
        patience = self._ticks(_PATIENCE_S + more_s + 10 * bool(self._world.decoders))
        patience += self._engine.longest_timer() + max(self._wait_for(*pair) for pair in leaves)
        until = self._body.tick + patience
        edges = [leaf for leaf, want in leaves if leaf.decided_by == "edge" and want]
        return _Attempt(way, self._rivals(way), until, is_quick=is_quick, edges=edges)

    def _wait_for(self, leaf: Term, want: bool) -> int:
        """Ticks after which something that comes by itself should have come."""
        if leaf.decided_by == "clock" and leaf.is_foreseeable:
            with self._what_if.hypothetical():
                waited = 0
                while leaf.is_true() != want and waited < self._ticks(_FARTHEST_S):
                    self._what_if.later(step := waited or self._ticks(1))
                    waited += step
                return waited if leaf.is_true() == want else 0
        animations = (t.animation for t in self._world.targets.values() if t.animation)
        chance = self._ticks(_PATIENCE_WITH_CHANCE_S) * (not leaf.is_foreseeable)
        if leaf.is_opaque:  # One of its numbers may be a time.
            chance += self._ticks(min(max([0, *leaf.known_numbers(self._world)]), _OPAQUE_WAIT_S))
        return max((animation.progress.ticks for animation in animations), default=0) + chance

    def _is_collecting(self) -> bool:
        return any(decoder.is_collecting for decoder in self._world.decoders.values())

    def _start(self) -> Pose:
        """Only within `hypothetical`. It keeps going where it was going, and faults are over."""
        pose = self._what_if.actual | self._steering.aims() | {FAULT: 0}
        for name in (name for name, value in pose.items() if value is None):
            pose[name] = self._body.origin if name in self._body.hands else 0
        return pose

    def act(self) -> None:
        """Before the tick `body.tick`."""
        now, body = self._body.tick, self._body
        while self._keys_down and self._keys_down[0][0] <= now:
            body.set(self._keys_down.popleft()[1], 0)
        while self._attempt is None or now >= self._attempt.until:
            self._attempt, self._review_at = next(self._plan, None), now
            if self._attempt is None:
                self.is_stuck = True
                return
        if now >= self._review_at:
            self._review(self._attempt)
        if now >= self._steer_at and not self._steering.has_arrived:
            self._steering.step()
            self._steer_at = now + self._ticks(PERIOD_S)
        dues = [self._attempt.until, self._review_at, *(due for due, _ in self._keys_down)]
        self.due = min(dues + [self._steer_at] * (not self._steering.has_arrived))

    def _review(self, attempt: _Attempt) -> None:
        what_if, now = self._what_if, self._body.tick
        term = self.term(attempt.way) if attempt.way else None
        uses_inputs = bool(attempt.rivals) or bool(term and term.needs_inputs)
        # With nothing asked of it, it still moves while a decoder is learning from it.
        is_roaming = not uses_inputs and self._is_collecting()
        leaves = [leaf for part in (term, *attempt.rivals) if part for leaf in part.tests]
        is_timed = any(leaf.decided_by == "state" and leaf.has_clock for leaf in leaves)
        is_changing = is_roaming or (uses_inputs and (is_timed or what_if.scene_moves()))
        is_due = now >= attempt.retry_at
        if attempt.found is None or is_changing or is_due:
            if term and term.has_opaque_state and (is_due or attempt.found is None):
                # It may count time or movements, so the search is repeated at uneven intervals.
                attempt.retry_at = now + self._ticks(0.05 * 100 ** self._draws.random())
            with what_if.hypothetical():
                attempt.found = self._search(attempt, term)
                self._steering.is_quick = attempt.is_quick
                self._steering.aim(attempt.found)
            if attempt.searches == 1 and attempt.is_quick:
                self._steer_at = min(self._steer_at, now)
            for name in list(self._body.levels):
                if not name.startswith(key_channel("")):
                    self._body.set(name, attempt.found.pose[name])
        if attempt.edges and now - attempt.pressed_at >= self._ticks(_PRESS_AGAIN_S):
            self._press(attempt)
        is_watching = is_changing or attempt.edges
        next_look = now + self._ticks(_TRACKING_S) if is_watching else attempt.until
        self._review_at = int(min(next_look, attempt.retry_at))

    def _search(self, attempt: _Attempt, term: Term | None) -> Found:
        search = Search(self._what_if, term, attempt.rivals, self._draws)
        start, count = self._start(), attempt.searches
        if attempt.found:
            start |= {key: attempt.found.pose[key] for key in attempt.found.engaged if key in start}
        elif attempt.wanders:
            start = search.anywhere(start)
        attempt.searches += 1
        # A thorough search is costly, so it is repeated ever more seldom.
        is_thorough = count & (count - 1) == 0 or count % 64 == 0
        found = search.find(start, is_thorough=is_thorough, scatter=attempt.scatter * (not count))
        if self._world.decoders and attempt.way and not found.engaged:
            return self._toward_goal(search, found)
        return found

    def _toward_goal(self, search: Search, found: Found) -> Found:
        """With nothing else to do it reaches for what it sees, which a decoder may be learning."""
        targets = self._world.targets
        named = [d.traits.toward for d in self._world.loaded.task.decoders.values()]
        goals = (targets[n] for n in (*named, "goal") if n in targets and targets[n].visible)
        goal = next(goals, None)
        cursors = (t for t in targets.values() if t.feed and t.feed.input and t is not goal)
        if goal and (cursor := next(cursors, None)):
            return Found(search.centre(found.pose, cursor, goal), found.is_met, search.engaged)
        if self._is_collecting() and self._draws.random() < _TRACKING_S / _ROAMING_S:
            return Found(search.anywhere(found.pose), found.is_met, set())
        return found

    def _press(self, attempt: _Attempt) -> None:
        """Once all else that the condition asks for is so."""
        assert attempt.way
        what_if, body = self._what_if, self._body
        earlier = list(self._exits_before(attempt.way))

        def ready(leaf: Term, want: bool) -> float:
            return 0.0 if leaf.decided_by == "waiting" else present_cost(leaf, want)

        chosen: Pose | None = None
        with what_if.hypothetical():
            for change in self._presses(attempt.edges):
                what_if.suppose_levels(change)
                if not self.term(attempt.way).cost(True, ready):
                    chosen = chosen or change
                    if all(self.term(way).cost(True, present_cost) for way in earlier):
                        chosen = change
                        break
        if chosen and body.moved_at != body.tick:
            attempt.pressed_at, attempt.found = body.tick, None
            for name, level in chosen.items():
                body.set(name, level)
                if name.startswith(key_channel("")):
                    self._keys_down.append((body.tick + self._ticks(_PRESS_S), name))

    def _presses(self, edges: list[Term]) -> Iterator[Pose]:
        """Each by itself in a random order, and then all at once."""
        levels, changes = self._body.levels, []
        for leaf in self._draws.sample(edges, len(edges)):
            if leaf.condition and leaf.condition.is_key_press:
                try:
                    key = self._world.reader(leaf.condition, "key")()
                except Exception:  # The engine will report it, when any key is pressed.
                    key = ANY_KEY
                names = map(key_channel, _ANY_KEYS if key == ANY_KEY else [key])
                changes += [{name: 1} for name in names if not levels.get(name)]
            else:
                changes.append({leaf.edge[0]: int(not levels[leaf.edge[0]])})
        yield from changes
        yield {name: level for change in changes for name, level in change.items()}
