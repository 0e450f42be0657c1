"""What a decoder sees: its recent features, and the tuning of the filter in use."""

from collections import Counter, defaultdict, deque
from pathlib import Path
from typing import Any

import decoders
from runner._server.wire import bad_params, not_now
from tg._base.arrivals import Samples, Spikes

_KEPT_S = 10
_ACTIVITY_S = 0.3  # Spikes are counted over this long, for a picture that can be followed.


class DecoderViews:
    def __init__(self) -> None:
        self._facts: dict[str, dict[str, Any]] = {}
        self._rows: dict[str, deque[Samples]] = defaultdict(deque)
        self._baselines: dict[str, Any] = {}
        self._spikes: deque[tuple[float, Spikes]] = deque()
        self._filters: dict[str, tuple[Path, Any]] = {}

    def take_features(self, samples: Samples) -> None:
        if samples.facts and samples.facts["of"] == "baseline":
            self._baselines[samples.decoder] = samples.data
            return
        if samples.facts:
            self._facts[samples.decoder] = dict(samples.facts)
        rows = self._rows[samples.decoder]
        rows.append(samples)
        while len(rows) > _KEPT_S * samples.rate + 1:
            rows.popleft()

    def take_spikes(self, spikes: Spikes, now: float) -> None:
        self._spikes.append((now, spikes))
        while self._spikes[0][0] <= now - _ACTIVITY_S:
            self._spikes.popleft()

    def _values(self, decoder: str, row: Samples, columns: Any) -> Any:
        values = row.data[0, columns].astype(float)
        if (baseline := self._baselines.get(decoder)) is None:
            return values
        return (values - baseline[0, columns]) / baseline[1, columns]

    def features(self, decoder: str, channel: int | None) -> dict[str, Any]:
        if (facts := self._facts.get(decoder)) is None:
            raise not_now(f"'{decoder}' has had no features")
        channels = list(dict.fromkeys(number for number, _ in facts["units"]))
        if (channel := channels[0] if channel is None else channel) not in channels:
            raise bad_params(f"'{decoder}' does not read channel {channel}")
        first = channels.index(channel) * len(facts["bands"])
        columns, rows = slice(first, first + len(facts["bands"])), self._rows[decoder]
        return {
            "channels": channels,
            "channel": channel,
            "bands": facts["bands"],
            "zscored": decoder in self._baselines,
            "time": [row.time for row in rows],
            "values": [self._values(decoder, row, columns).round(3) for row in rows],
        }

    def filter_at(self, decoder: str, file: Path) -> Any:
        """It reads the disk, so call it on another thread."""
        if self._filters.get(decoder, (None,))[0] != file:
            try:
                self._filters[decoder] = file, decoders.load(file)
            except ValueError:
                raise not_now("the filter has not reached the run folder yet") from None
        if not (made := self._filters[decoder][1])._has_tuning:
            raise bad_params(f"'{decoder}' has no tuning, as a population vector has")
        return made

    def activity(self, decoder: str, made: Any) -> list[float]:
        """Of each unit that the filter has chosen: its newest value less its mean."""
        chosen = [unit for unit, is_used in zip(made.units, made.chosen, strict=True) if is_used]
        if rows := self._rows.get(decoder):
            columns = {tuple(unit): n for n, unit in enumerate(self._facts[decoder]["units"])}
            values = self._values(decoder, rows[-1], [columns[unit] for unit in chosen])
        else:
            counts = Counter(unit for _, spikes in self._spikes for unit in spikes.units)
            values = [counts[unit] * made.bin_width / _ACTIVITY_S for unit in chosen]
        return list((values - made.mean[made.chosen]).round(4).tolist())


def tuning(made: Any) -> dict[str, Any]:
    return {
        "units": made.units,
        "r_squared": made.r_squared.round(5),
        "preferred": made.preferred.round(3),
        "chosen": made.chosen,
        "threshold": made.threshold_used,
        "shuffled": made.shuffled,
    }
