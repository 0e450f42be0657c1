"""Turns samples into each decoder's features: in a process of its own, or at once in virtual time.

The engine is given the rows as it is given spikes, so a slow spectrum never holds up a tick.
"""

import queue
from collections.abc import Callable, Mapping
from typing import Any

from runner._setup.plan import Plan
from runner._system import platform
from tg._base.arrivals import Arrival, Fault, Samples
from tg._base.problems import ProblemError, error_at
from tg._base.processes.child import start_child
from tg._base.processes.pipe import MessagePipe, PipeClosed
from tg._model.kinds import Decoder
from tg._runfolder.sample_types import USUAL_TYPE

_LATE_S = 1.0  # Beyond the window that a first row needs.
_Failure = tuple[str, str]  # The decoder, and the cause.


class Extractor:
    def __init__(self, name: str, decoder: Decoder) -> None:
        self.name = name
        self._traits = traits = decoder.traits
        self._bin_s = traits.bin_s or 0
        self.first_due = 2 * _LATE_S + self._bin_s + traits.features.warm_up_s
        self._signal: str | None = traits.features.signal
        self._pipeline: Any = None
        self._facts: dict[str, Any] | None = None
        self._pushed = 0
        self._saved_as = USUAL_TYPE  # So that training and a replay see just what the engine did.

    def take(self, samples: Samples) -> list[Samples]:
        """Raises ValueError if the settings do not fit the signal."""
        traits, self._signal = self._traits, self._signal or samples.name
        if samples.name != self._signal:
            return []
        if self._pipeline is None:
            made = traits.features.pipeline(samples.rate, samples.data.shape[1], self._bin_s)
            self._pipeline, self._saved_as = made, (samples.facts or {}).get("dtype", USUAL_TYPE)
            self._facts = {"of": "features", "decoder": self.name, "recipe": traits.feature_recipe}
            self._facts |= {"units": made.units, "bands": made.bands, "delay": made.delay_s}
        rows = []
        for count, row in self._pipeline.push(samples.data.astype(self._saved_as)):
            after_s = (count - self._pushed - 1) / samples.rate
            times = round(samples.time + after_s, 6), round(samples.device_time + after_s, 6)
            name, rate = f"{self.name} features", 1 / self._bin_s
            data = row[None].astype(USUAL_TYPE)
            rows.append(Samples(name, *times, rate, data, self.name, self._facts))
            self._facts = None
        self._pushed += len(samples.data)
        return rows


def _extract(extractors: Mapping[str, Extractor], samples: Samples) -> list[Samples | _Failure]:
    results: list[Samples | _Failure] = []
    for name, extractor in extractors.items():
        try:
            results += extractor.take(samples)
        except ValueError as error:
            results.append((name, str(error)))
    return results


def _worker_main(extractors: Mapping[str, Extractor], to_loop: Any) -> None:
    import decoders.features._pipeline  # noqa: F401 - Now, and not when the first samples wait.

    platform.block_suspend()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    loop = MessagePipe(to_loop, inbox.put)
    with platform.stop_signals(lambda name: None):  # The loop ends it.
        loop.send([])
        loop.keep_beating()
        while not isinstance(samples := inbox.get(), PipeClosed):
            if results := _extract(extractors, samples):
                loop.send(results)


class FeatureWorker:
    def __init__(self, plan: Plan) -> None:
        decoders = plan.loaded.task.decoders.items()
        self._plan = plan
        self._extractors = {n: Extractor(n, d) for n, d in decoders if d.traits.features}
        self.is_needed = bool(self._extractors)
        self._results: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._due = {name: extractor.first_due for name, extractor in self._extractors.items()}
        self._late: set[str] = set()
        self._worker: MessagePipe | None = None
        self.close: Callable[[], None] = lambda: None
        if self.is_needed and plan.options.mode != "virtual":
            process, self._worker = start_child(
                "features",
                _worker_main,
                (self._extractors,),
                self._results.put,
                daemon=True,
                pipe_as="to_loop",
            )
            self.close = process.kill
            self._results.put(self._results.get())  # Waits until it is ready, or has died.

    def signs_of_life(self) -> int | None:
        return self._worker.received if self._worker else None

    def add_to(self, arrivals: list[Arrival], now: float) -> None:
        """Passes on this tick's samples, and adds the rows that are ready. Raises ProblemError."""
        for samples in [arrival for arrival in arrivals if isinstance(arrival, Samples)]:
            if self._worker:
                self._worker.send(samples)
            else:
                self._results.put(_extract(self._extractors, samples))
        while not self._results.empty():
            if isinstance(results := self._results.get(), PipeClosed):
                raise self._problem(next(iter(self._extractors)), "their process died")
            for result in results:
                if not isinstance(result, Samples):
                    raise self._problem(*result)
                self._due[result.decoder] = result.time + 1 / result.rate + _LATE_S
                arrivals.append(result)
        for name, due in self._due.items():
            if (is_late := now > due) != (name in self._late):
                self._late ^= {name}
                message = f"the features of '{name}' are late: its signal is absent, or too much"
                arrivals.append(Fault(name, "features-late", message if is_late else None))

    def _problem(self, decoder: str, cause: str) -> ProblemError:
        place = self._plan.loaded.source.place(("decoders", decoder, "features"), key=True)
        message = f"the features of '{decoder}' cannot be computed: {cause}"
        return error_at(place, message, "features-failed")
