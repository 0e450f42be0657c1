"""The type in which a run folder keeps a signal's samples, so that none loses precision."""

from functools import cache
from typing import Any

import numpy as np

USUAL_TYPE = "<f4"
_EXACT_STEPS = 2**22  # Of which a 32-bit float can place each within an eighth.


@cache  # A live run asks for each block.
def sample_type(stored: Any) -> str:
    return scaled_type(stored, 1, 0)


def scaled_type(stored: Any, gain: Any, offset: Any) -> str:
    """For samples that are `stored * gain + offset`, with one gain and offset or each channel's."""
    kind, gain, offset = np.dtype(stored), np.abs(gain), np.abs(offset)
    if kind.kind == "f":
        return USUAL_TYPE if kind.itemsize <= 4 and not offset.any() else "<f8"
    if kind.itemsize <= 2:
        return USUAL_TYPE if (offset <= _EXACT_STEPS * gain).all() else "<f8"
    is_plain = (gain == 1).all() and not offset.any()
    return f"<{kind.kind}8" if kind.itemsize == 8 and is_plain else "<f8"
