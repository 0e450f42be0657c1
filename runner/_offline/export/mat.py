"""A run as a MAT file: each table is a struct of columns."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from runner._offline.export import mat_file
from runner._offline.export.columns import TEXT, Column, held
from runner._offline.export.content import EXPORT_FORMAT, Content, Series, as_json


def write(content: Content, path: Path) -> list[str]:
    with path.open("wb") as file:
        mat = mat_file.MatFile(file)
        mat.save("export_format", EXPORT_FORMAT)
        mat.save("run_info", _plain(content.info))
        mat.save("run_json", as_json(content.info))
        mat.save("subject", content.subject)
        for key, text in content.texts.items():
            mat.save(f"{key}_text", text)
        for name, sheet in content.tables.items():
            mat.save(name, sheet)
        positions = {
            label: {"name": track.name, "of": track.of, "unit": content.length_unit, **track.sheet}
            for label, track in content.tracks.items()
        }
        mat.save("positions", positions)
        units = [{"channel": u.channel, "unit": u.number, **u.sheet} for u in content.units]
        mat.save("units", units)
        groups = list(_signal_groups(content.signals))
        for number, group in enumerate(groups, 1):
            mat.save("signals" if number == 1 else f"signals_{number}", group)
    if len(groups) == 1:
        return []
    rest = "signals_2" + f" to signals_{len(groups)}" * (len(groups) > 2)
    return [f"a MAT file's variable holds at most 2 GiB, so the signals go on in {rest}"]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return held([item if isinstance(item, str) else as_json(item) for item in value], TEXT)
    if isinstance(value, int) and abs(value) > 2**53:
        return str(value)
    return held([]) if value is None else value


def _signal_groups(signals: list[Series]) -> Iterator[dict[str, Any]]:
    """As many structs as it takes. A signal that does not fit goes on in the next."""
    group: dict[str, Any] = {}
    room = whole = mat_file.LARGEST_VARIABLE * 0.95  # The rest is for names and descriptions.
    for series in signals:
        row_bytes, first = 8 + series.data.shape[1] * max(series.data.dtype.itemsize, 4), 0
        while first < len(series.data):
            if room < row_bytes and group:
                yield group
                group, room = {}, whole
            stop = min(len(series.data), first + max(int(room // row_bytes), 1))
            group[series.name] = {
                "name": series.name,
                "rate": series.rate_hz,
                "time": _rows(series.times, first, stop),
                "data": _rows(series.data, first, stop),
                "channel_names": held(series.channel_names, TEXT),
                "units": held(series.units, TEXT),
                "description": series.description,
            }
            room, first = room - (stop - first) * row_bytes, stop
    yield group


def _rows(column: Column, first: int, stop: int) -> Column:
    def pieces() -> Iterator[Any]:
        done = 0
        for piece in column.pieces():
            if len(part := piece[max(first - done, 0) : stop - done]):
                yield part
            if (done := done + len(piece)) >= stop:
                return

    return Column(column.dtype, (stop - first, *column.shape[1:]), pieces)
