"""What takes only the processor: decoders, features, and virtual time."""

import contextlib
import io
import itertools
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import decoders
from decoders import features
from runner._run.session import run_session
from runner._setup.plan import RunOptions
from runner._tools.bench.figures import BARE, CONSOLE, IDLE, Measurements, Results
from runner._tools.bench.live import live_run, write_file
from tg._examples import examples_folder

VIRTUAL = "A second of virtual time"
_SAMPLE_RATE, _FRAME = 1200, 40
_BINS = 600
_FEWEST_CALLS = 5
_VIRTUAL_S = 60
_RIG = {"inputs": {"hand": {"device": "subject"}}, "outputs": {"reward": {"device": "log"}}}

_Call = Callable[[], object]
Work = dict[str, tuple[_Call, _Call]]  # By name: the bare call and TG's.


def decoder_work(counts_of_channels: Sequence[int]) -> Work:
    """One bin or one frame of samples. The bare call multiplies the same numbers by a matrix."""
    found: dict[str, Work] = {}
    for channels in counts_of_channels:
        weights = np.ones((channels, 2))
        for name, step, inputs in _steps(channels):
            found.setdefault(name, {})[f"{name}, {channels:,} channels"] = (
                _cycling(weights.__rmatmul__, inputs),
                _cycling(step, inputs),
            )
    return {name: calls for work in found.values() for name, calls in work.items()}


def _cycling(step: Callable[[Any], object], inputs: Sequence[Any]) -> _Call:
    endless = itertools.cycle(inputs)
    for _ in inputs:  # Fills its history.
        step(next(endless))
    return lambda: step(next(endless))


def _steps(channels: int) -> Iterator[tuple[str, Callable[[Any], object], Sequence[Any]]]:
    draws = np.random.default_rng(0)
    places = np.sin(np.arange(_BINS)[:, None] * [0.05, 0.031])
    counts = draws.poisson(np.exp(places @ draws.normal(0, 0.5, (2, channels)))).astype(float)
    goals = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=2)) * 4)
    centres = draws.uniform(-1, 1, (channels, 2))
    fields = draws.poisson(5 + 30 * np.exp(-((goals[:, None] - centres) ** 2).sum(axis=2)))
    fitted: dict[str, Any] = {
        "Kalman": decoders.KalmanFilter(lag=0).fit(counts, places),
        "Linear": decoders.LinearFilter(length=5, ridge=1).fit(counts, places),
        "Maximum likelihood": decoders.MaximumLikelihood().fit(counts, np.arange(_BINS) % 8),
        "Population vector": decoders.PopulationVector().fit(counts, places),
        "Optimal linear": decoders.OptimalLinearEstimator().fit(counts, places),
        "Push-pull": decoders.PushPull().fit(counts),
        "Integrator": decoders.LeakyIntegrator(np.ones(channels)),
        "Receptive field": decoders.ReceptiveField().fit(fields, goals, np.full(channels, 5.0)),
        "Z-score": features.ZScore().learn(counts),
    }
    yield from ((name, decoder.step, list(counts[:20])) for name, decoder in fitted.items())
    streams: dict[str, Any] = {
        "AR spectrum": features.ARSpectrum(_SAMPLE_RATE),
        "Band power": features.BandPower(_SAMPLE_RATE, [(1, 60), (60, 100), (100, 300)]),
        "Common average": features.CommonAverage(rate=_SAMPLE_RATE),
        "Laplacian": features.Laplacian(1, channels, rate=_SAMPLE_RATE),
        "Notch": features.Notch(_SAMPLE_RATE),
    }
    frames = np.split(draws.normal(size=(20 * _FRAME, channels)), 20)
    yield from ((name, stream.step, frames) for name, stream in streams.items())


def virtual_work(scratch: Path) -> Work:
    """Center-out with the virtual subject, from reading the task to closing the run folder.

    The bare call counts the same ticks, and writes as many rows of positions.
    """
    task, rig = examples_folder() / "center-out.yaml", write_file(scratch / "virtual.yaml", _RIG)
    out = scratch / "virtual"
    options = RunOptions(
        task, rig, "virtual", seed=1, settings={"rounds": "1000"}, out=out, duration=_VIRTUAL_S
    )

    def bare() -> None:
        with (scratch / "bare.tsv").open("w", encoding="utf-8") as file:
            for tick in range(1000 * _VIRTUAL_S):
                if tick % 5 == 0:
                    file.write(f"{tick / 1000:.3f}\thand\t{tick / 7}\t{tick / 9}\n")

    def run() -> None:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            run_session(options)
        shutil.rmtree(out)

    run()  # Imports what it needs.
    return {VIRTUAL: (bare, run)}


def time_work(work: Work, scratch: Path, seconds: float) -> Results:
    """The console is that of a center-out run that goes on meanwhile."""
    results = {
        name: {BARE: _time(name, bare, seconds / 4), IDLE: _time(name, call, seconds)}
        for name, (bare, call) in work.items()
    }
    task, rig = examples_folder() / "center-out.yaml", write_file(scratch / "rig.yaml", _RIG)
    with live_run(task, rig, "--set=rounds=1000", has_console=True):
        for name, (_, call) in work.items():
            results[name][CONSOLE] = _time(name, call, seconds)
    return results


def _time(name: str, call: _Call, seconds: float) -> Measurements:
    taken: list[float] = []
    end = time.perf_counter() + seconds
    while (began := time.perf_counter()) < end or len(taken) < _FEWEST_CALLS:
        call()
        taken.append(time.perf_counter() - began)
    return Measurements.of(each / (_VIRTUAL_S if name == VIRTUAL else 1) for each in taken)
