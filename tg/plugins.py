"""What a lab's own shapes, transforms, events and conditions are written with.

See docs/plug-ins.md. Decoders subclass `decoders.Filter`, and devices the bases in `devices`.
"""

from tg._base.figures import Caption, Disc, Figure, Picture, Polygon
from tg._base.registry import register
from tg._model import fields
from tg._model.kinds import Condition, Event, Shape, Transform
from tg._model.world import World

__all__ = [
    "Caption",
    "Condition",
    "Disc",
    "Event",
    "Figure",
    "Picture",
    "Polygon",
    "Shape",
    "Transform",
    "World",
    "fields",
    "register",
]
