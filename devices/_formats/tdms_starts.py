"""Each start time that a TDMS channel is given. npTDMS keeps only the last."""

from collections import defaultdict
from typing import Any, BinaryIO

from devices._base.extras import library

_KEYS = ("wf_start_time", "wf_start_offset")


def starts_of(file: BinaryIO) -> dict[str, dict[int, dict[str, Any]]]:
    """By a channel's path, then by each row at which they change: the properties of its start."""
    reader = library("nptdms.reader", "files").TdmsReader(file)
    count_samples = reader._update_object_metadata
    note_properties = reader._update_object_properties
    starts = defaultdict[str, dict[int, dict[str, Any]]](dict)
    rows: dict[str, int] = {}

    def before_samples(segment: Any, *rest: Any) -> None:
        for path in (item.path for item in segment.ordered_objects):
            rows[path] = getattr(reader.object_metadata.get(path), "num_values", 0)
        count_samples(segment, *rest)

    def with_properties(properties: Any, *rest: Any) -> None:
        note_properties(properties, *rest)
        for path in properties or ():
            known = reader.object_metadata[path].properties
            start = {key: _plain(known[key]) for key in _KEYS if key in known}
            if start != next(reversed(starts[path].values()), {}):
                starts[path][rows[path]] = start

    reader._update_object_metadata = before_samples
    reader._update_object_properties = with_properties
    reader.read_metadata()
    return starts


def _plain(value: Any) -> Any:
    return value.as_datetime64() if hasattr(value, "as_datetime64") else value
