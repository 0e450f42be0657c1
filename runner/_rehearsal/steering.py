"""Moves the hands so that each control comes to its place in a pose."""

import math

from devices._simulators.body import closing_rate
from runner._rehearsal.search import Found
from runner._rehearsal.solving import minus, solve
from runner._rehearsal.what_if import Control, Pose, WhatIf, mapped
from tg._base.figures import Point

PERIOD_S = 0.01
_SPEED = 1.5  # In half widths of the workspace, a second.
_INTEGRAL_APPROACH_S = 0.04
_NEAR = 1e-3


def _scaled(way: Point, factor: float) -> Point:
    return tuple(factor * part for part in way)


class Steering:
    def __init__(self, what_if: WhatIf, *, deflects: bool) -> None:
        """With `deflects`, the neural source reads the hand's position as a direction."""
        self._what_if = what_if
        self._body = what_if.body
        self._deflects = deflects
        self._speed = _SPEED * what_if.limits[0]
        self._aims: Pose = {}
        self._indirect: dict[str, Control] = {}
        self._resting_hand: str | None = None
        self.is_quick = False
        self.has_arrived = True

    def aim(self, found: Found) -> None:
        """Only within `WhatIf.hypothetical`."""
        controls = self._what_if.controls
        self._aims, self.has_arrived = found.pose, False
        self._indirect = {
            key: control
            for key, control in controls.items()
            if control.kind != "hand" and (control.kind == "integral" or key in found.engaged)
        }
        idle = (c.hand for c in controls.values() if c.kind == "decoder" and self._deflects)
        self._resting_hand = next((hand for hand in idle if hand not in found.engaged), None)

    def aims(self) -> Pose:
        """Where the hands that it moves directly are going."""
        driven = {control.hand for control in self._indirect.values()}
        return {n: self._aims[n] for n in self._body.hands if n in self._aims and n not in driven}

    def step(self) -> None:
        body, places = self._body, self.aims()
        for name, place in places.items():
            body.relax(name)
            place = body.origin if name == self._resting_hand else place
            if place and (now := body.hands[name]) and not self.is_quick:
                way = minus(place, now)
                step = _scaled(way, closing_rate(way, self._speed, PERIOD_S) * PERIOD_S)
                place = tuple(at + part for at, part in zip(now, step, strict=True))
            body.place(name, place)
        for key, control in self._indirect.items():
            if self._aims[control.hand] is None:
                body.place(control.hand, None)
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
        body, now = self._body, self._what_if.world.inputs.position(key).value or (0.0, 0.0)
        way, top_speed = (*minus(self._aims[key], now), 0.0)[: len(body.origin)], body.reach[0]
        velocity = _scaled(way, closing_rate(way, top_speed))
        if self._deflects:
            body.deflect(control.hand, velocity, top_speed)
        else:
            body.drive(control.hand, velocity, PERIOD_S)

    def _drive_transform(self, key: str, control: Control) -> None:
        what_if, body = self._what_if, self._body
        hand = body.hands[control.hand] or body.origin
        with what_if.hypothetical():
            if key not in what_if.actual:  # The target follows something else by now.
                return
            wanted = self._aims[key]
            if control.kind == "integral":
                way = minus(wanted, what_if.actual[key])
                top_speed = math.inf if self.is_quick else self._speed
                is_near = math.hypot(*way) < _NEAR * what_if.limits[0]
                rate = 0 if is_near else closing_rate(way, top_speed, _INTEGRAL_APPROACH_S)
                wanted = _scaled(way, rate)
            else:
                at = mapped(control.before, hand) or body.origin
                wanted = tuple(a + speed * PERIOD_S for a, speed in zip(at, wanted, strict=False))

            def miss(point: Point) -> Point | None:
                return (result := mapped(control.before, point)) and minus(result, wanted)

            limits = what_if.limits[: len(hand)]
            start = hand if control.kind == "derivative" or any(wanted) else body.origin
            place = solve(miss, start, limits, scale=limits[0]) or start
        is_at_edge = control.kind == "derivative" and place == hand and any(self._aims[key])
        body.place(control.hand, tuple(-at for at in hand) if is_at_edge else place)
