"""What a lab's own shapes, transforms, events and conditions are written with.

See docs/plug-ins.md. Decoders subclass `decoders.Filter`, and devices the bases in `devices`.
"""

from tg._base.registry import register
from tg._model import fields
from tg._model.kinds import Condition, Event, Shape, Transform
from tg._model.world import World

__all__ = ["Condition", "Event", "Shape", "Transform", "World", "fields", "register"]
