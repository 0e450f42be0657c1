"""The filters that one run hands on to the next."""

from collections.abc import Callable, Sequence
from pathlib import Path

import decoders
from runner._recording.filter_list import FilterList
from tg._engine.base.setup import Inherited


def inherit_filters(
    earlier: Sequence[Inherited], filters: FilterList, folder: Path, complain: Callable[[str], None]
) -> list[Inherited]:
    """`earlier`, followed by the filters of the run in `folder`."""
    kept = list(earlier)
    for decoder, record in filters.decoders.items():
        for name, row in record.filters.items():
            try:
                made = decoders.load(folder / row.file)
            except ValueError as error:
                complain(f"The filter '{name}' cannot be kept: {error}")
                continue
            # Those of another type stay, in case the operator changes back.
            kept = [
                item
                for item in kept
                if item[:2] != (decoder, name) or item.filter._kind != made._kind
            ]
            origin = row.detail if row.action == "loaded" else f"from {folder.name}"
            kept.append(Inherited(decoder, name, made, origin, name == record.in_use))
    return kept
