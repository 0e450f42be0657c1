"""The operator's view of a tick: also what the subject does not see."""

from typing import TYPE_CHECKING, NamedTuple

from tg._base.figures import Point, Rgb
from tg._base.target_view import TargetView

if TYPE_CHECKING:
    from tg._engine.engine import Engine


class Overview(NamedTuple):
    background: Rgb
    targets: list[TargetView]  # The rearmost first.
    inputs: dict[str, Point | None]


def overview_of(engine: "Engine", positions: list[str]) -> Overview:
    """It evaluates nothing that draws at random, so being watched does not change a run."""
    world = engine.world
    targets = [
        TargetView(
            target.name,
            target.position,
            target.visible,
            target.look.get("show_to", "both"),
            target.look.get("opacity", 1.0),
            (target.feed.input or target.feed.leader) if target.feed else None,
            target.peek_drawing(),
        )
        for target in sorted(world.targets.values(), key=lambda t: t.look.get("layer", 0))
    ]
    inputs = {name: world.inputs.position(name).value for name in positions}
    return Overview(engine.background, targets, inputs)
