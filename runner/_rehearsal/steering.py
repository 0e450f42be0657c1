"""Moves the hands so that each control comes to its place in a pose."""

import math

from runner._rehearsal.search import Found
from runner._rehearsal.solving import less, solve, within
from runner._rehearsal.what_if import Control, Imagination, Pose, through
from tg._base.figures import Point

PERIOD_S = 0.01
_SPEED = 1.5  # In half widths of the workspace, a second.
_APPROACH = {"integral": 25.0, "decoder": 3.5}  # The share of what is left that a second covers.
_NEAR = 1e-3


def _limited(way: Point, longest: float) -> Point:
    length = math.hypot(*way)
    return way if length <= longest else tuple(part * longest / length for part in way)


class Steering:
    def __init__(self, mind: Imagination, *, deflects: bool) -> None:
        """With `deflects`, the neural source reads the hand's position as a direction."""
        self._mind = mind
        self._body = mind.body
        self._deflects = deflects
        self._speed = _SPEED * mind.limits[0]
        self._aims: Pose = {}
        self._indirect: dict[str, Control] = {}
        self._rests: str | None = None
        self.is_quick = False
        self.intentions: dict[str, Point] | None = None  # The simulated cortex's, if it may know.
        self.has_arrived = True

    def aim(self, found: Found) -> None:
        """Only while dreaming."""
        controls = self._mind.controls
        self._aims, self.has_arrived = found.pose, False
        self._indirect = {
            key: control
            for key, control in controls.items()
            if control.kind != "hand" and (control.kind == "integral" or key in found.engaged)
        }
        idle = (c.hand for c in controls.values() if c.kind == "decoder" and self._deflects)
        self._rests = next((hand for hand in idle if hand not in found.engaged), None)

    def aims(self) -> Pose:
        """Where the hands that it moves directly are going."""
        driven = {control.hand for control in self._indirect.values()}
        return {n: self._aims[n] for n in self._body.hands if n in self._aims and n not in driven}

    def step(self) -> None:
        body, places = self._body, self.aims()
        for name, place in places.items():
            if self.intentions:
                self.intentions.pop(name, None)
            place = body.origin if name == self._rests else place
            if place and (now := body.hands[name]) and not self.is_quick:
                step = _limited(less(place, now), self._speed * PERIOD_S)
                place = tuple(at + part for at, part in zip(now, step, strict=True))
            body.move(name, place)
        for key, control in self._indirect.items():
            if self._aims[control.hand] is None:
                body.move(control.hand, None)
            elif control.kind == "decoder":
                self._drive_decoder(key, control)
            else:
                self._drive_transform(key, control)
        is_settled = all(
            control.kind == "integral" and body.hands[control.hand] == body.origin
            for control in self._indirect.values()
        )
        self.has_arrived = is_settled and body.moved_at != body.tick

    def _drive_decoder(self, key: str, control: Control) -> None:
        """It sees the decoded cursor, but reaches it only through the simulated signals."""
        body, now = self._body, self._mind.world.inputs.position(key).value or (0.0, 0.0)
        way = (*(_APPROACH["decoder"] * part for part in less(self._aims[key], now)), 0.0)
        velocity = _limited(way[: len(body.origin)], self._mind.limits[0])
        if self._deflects:
            body.move(control.hand, tuple(part / 2 for part in velocity))
        else:
            hand = body.hands[control.hand] or body.origin
            moved = [at + part * PERIOD_S for at, part in zip(hand, velocity, strict=True)]
            # A script holds only positions, so with no intentions the arm must be longer.
            room = 2 if self.intentions is None else 1
            body.move(control.hand, within(moved, [room * most for most in self._mind.limits]))
            if self.intentions is not None:
                self.intentions[control.hand] = velocity

    def _drive_transform(self, key: str, control: Control) -> None:
        mind, body = self._mind, self._body
        hand = body.hands[control.hand] or body.origin
        with mind.dreaming():
            if key not in mind.actual:  # The target follows something else by now.
                return
            wanted = self._aims[key]
            if control.kind == "integral":
                way = less(wanted, mind.actual[key])
                share = 0 if math.hypot(*way) < _NEAR * mind.limits[0] else _APPROACH["integral"]
                wanted = tuple(share * part for part in way)
                wanted = wanted if self.is_quick else _limited(wanted, self._speed)
            else:
                at = through(control.before, hand) or body.origin
                wanted = tuple(a + speed * PERIOD_S for a, speed in zip(at, wanted, strict=False))

            def miss(point: Point) -> Point | None:
                return (result := through(control.before, point)) and less(result, wanted)

            limits = mind.limits[: len(hand)]
            start = hand if control.kind == "derivative" or any(wanted) else body.origin
            place = solve(miss, start, limits, scale=limits[0]) or start
        is_at_edge = control.kind == "derivative" and place == hand and any(self._aims[key])
        body.move(control.hand, tuple(-at for at in hand) if is_at_edge else place)
