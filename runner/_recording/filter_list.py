"""Each decoder's filters and blocks, as the rows of filters.tsv and blocks.tsv tell them."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from tg._runfolder.rows import BlockRow, FilterRow


@dataclass
class BlockRecord:
    ticks: int = 0
    labels: int = 0
    open_since: int | None = None


@dataclass
class DecoderRecord:
    filters: dict[str, FilterRow] = field(default_factory=dict)
    in_use: str | None = None
    building: list[str] = field(default_factory=list)
    failure: str | None = None
    baseline: str | None = None
    saved: str | None = None
    levels: dict[str, float] = field(default_factory=lambda: {"gain": 1.0, "assist": 0.0})
    blocks: dict[str, BlockRecord] = field(default_factory=lambda: defaultdict(BlockRecord))


class FilterList:
    def __init__(self) -> None:
        self.decoders: dict[str, DecoderRecord] = defaultdict(DecoderRecord)

    def take(self, row: FilterRow | BlockRow) -> None:
        record = self.decoders[row.decoder]
        if isinstance(row, BlockRow):
            _take_block(record.blocks[row.block], row)
        elif row.action == "training":
            record.building.append(row.filter)
            record.failure = None
        elif row.action == "switched":
            record.in_use = row.filter
        elif row.action in ("built", "loaded", "changed") and row.file:
            record.filters[row.filter], record.failure = row, None
            if row.action == "changed":  # By adaptation, which works on the one in use.
                record.in_use = row.filter
        elif row.action == "changed":
            found = re.findall(r"\b(gain|assist)=(\S+)", row.detail)
            record.levels |= {name: float(value) for name, value in found}
        elif row.action == "baseline":
            record.baseline = row.detail
        elif row.action == "saved":
            record.saved, record.failure = row.file, None
        elif row.action == "failed":
            record.failure = row.detail
        is_over = row.action in ("built", "failed", "abandoned")
        if isinstance(row, FilterRow) and is_over and row.filter in record.building:
            record.building.remove(row.filter)


def _take_block(block: BlockRecord, row: BlockRow) -> None:
    if row.action == "start":
        block.open_since = row.tick
    elif row.action == "label":
        block.labels += 1
    elif block.open_since is not None:
        block.ticks, block.open_since = block.ticks + row.tick - block.open_since, None
