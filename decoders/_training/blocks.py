"""The stretches of time that make up a run's blocks of training data."""

import math
from dataclasses import dataclass, field

from tg import Run
from tg._base.problems import suggest
from tg._files.scalars import Value
from tg._runfolder.stretches import rate_of


@dataclass
class BlockSpan:
    run: Run
    block: str
    first_tick: int
    last_tick: float  # Infinity if the run was cut off during it.
    target: str
    toward: str = ""
    radius: float = 0.0
    labels: list[tuple[int, Value]] = field(default_factory=list)
    known_until: float = math.inf  # Spikes after this tick do not count as recorded yet.
    decoder: str = ""  # For which it was collected.


def window_ticks(window: tuple[float, float], rate: int) -> tuple[int, int]:
    """A window holds the spikes that arrive after its first tick, up to and with its last."""
    return round(window[0] * rate), round(window[1] * rate)


def blocks_of(
    run: Run,
    decoder: str | None,
    names: list[str] | None,
    *,
    last_tick: float = math.inf,
    any_decoder: bool = False,
) -> list[BlockSpan]:
    """The named blocks, or all of the decoder's. Another's serve if it has none so named."""
    rate = rate_of(run)
    by_decoder: dict[str, list[BlockSpan]] = {}
    for row in run.blocks:
        if (tick := round(row["time"] * rate)) > last_tick:
            break
        own = by_decoder.setdefault(row["decoder"], [])
        if row["action"] == "start":
            place = run, row["block"], tick, last_tick
            goal = row["target"], row["toward"], row["radius"] or 0.0
            own.append(BlockSpan(*place, *goal, known_until=last_tick, decoder=row["decoder"]))
        elif row["action"] == "stop" and own:
            own[-1].last_tick = tick
        elif own:
            own[-1].labels.append((tick, row["label"]))
    lists = sorted(by_decoder.items(), key=lambda pair: pair[0] != decoder)
    if names is None:
        return next((own for name, own in lists if name == decoder or any_decoder), [])
    chosen = []
    for name in dict.fromkeys(names):
        found = ([s for s in own if s.block == name] for _, own in lists)
        if not (stretches := next(filter(None, found), None)):
            known = dict.fromkeys(s.block for _, own in lists for s in own)
            raise ValueError(
                f"the run '{run.path.name}' has no block '{name}'. {suggest(name, known)}".strip()
            )
        chosen += stretches
    return chosen
