"""`tg analyze`: how a recording's band power relates to movement, or to labelled periods."""

import contextlib
import importlib.util
import itertools
import math
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from decoders._analysis.decoding import Method, Split, fit, judge
from decoders._analysis.parallel import workers
from decoders._analysis.power import Power, Raw, measure
from decoders._analysis.tuning import Curves, signed_r_squared, tuning_curves
from decoders._filters.arrays import Floats
from decoders._kinds.features import ArFeatures, BandPowerFeatures
from runner._offline.analysis.options import parse
from runner._offline.analysis.plots import draw
from runner._offline.analysis.reading import AnalysisInput, label, open_source
from runner._offline.analysis.results import Results, lines, write_tables
from runner._system.terminal import say
from tg._base.problems import error_at
from tg._base.registry import install_hint
from tg._files.text import as_problem

_TEST_SHARE = 0.25
_MOST_RAW_VALUES = 150_000_000  # Enough for the paper's recordings.
_TUNING_LEAD_S = 0.1  # The paper found tuning deepest with the power this far ahead of the hand.
_EEG_RATE_HZ = 300  # At this rate or under, the paper's bands mostly lie above half the rate.
_EEG_BANDS = ["1-8", "8-13", "13-30", "30-45"]


def main(parser: ArgumentParser, arguments: list[str]) -> int:
    options = parse(parser, arguments)
    _require_packages(options)
    with as_problem(options.out, "cannot-write", also=ValueError):
        if options.out.exists() and (not options.out.is_dir() or any(options.out.iterdir())):
            raise ValueError("this path is in use: give --out a new or empty folder")
        options.out.mkdir(parents=True, exist_ok=True)  # Now, so as not to fail after the work.
    try:
        with as_problem(options.data, "cannot-analyze", also=ValueError):
            results = _analyze(options)
    except BaseException:
        with contextlib.suppress(OSError):  # An empty folder stays, and the cause is raised.
            options.out.rmdir()
        raise
    with as_problem(options.out, "cannot-write", also=ValueError):
        draw(options.out, results)
        write_tables(options.out, results)
    for line in lines(results):
        say(line)
    say(f"Saved in {options.out}")
    return 0


def _require_packages(options: Namespace) -> None:
    needs = {"joblib": "analysis", "matplotlib": "analysis"}
    for package, extra in (needs | ({"distributed": "cluster"} if options.cluster else {})).items():
        if importlib.util.find_spec(package) is None:
            message = f"tg analyze needs the package {package}"
            raise error_at(options.data, message, "missing-package", install_hint(extra))


def _progress(title: str, done: int, total: int) -> None:
    if sys.stderr.isatty() or done * 10 // total > (done - 1) * 10 // total:
        end = "\r" if sys.stderr.isatty() and done < total else "\n"
        print(f"{title}: {done:,} of {total:,}", end=end, file=sys.stderr, flush=True)


@dataclass(frozen=True)
class _Series:
    """Power, with the time and the behaviour in the middle of each bin."""

    power: Power
    names: list[str]
    times: Floats
    behaviour: Floats  # (bins, axes)
    velocity: Floats
    raw: list[Raw]  # The signal, if its phases are to be randomised.


def _power(source: AnalysisInput, options: Namespace, is_ar: bool) -> tuple[Power, list[Raw]]:
    rate, count = source.signal.rate, len(source.signal.channel_names)
    channels = options.channels
    if options.grid:
        places = math.prod(options.grid)
        channels = channels or list(range(1, places + 1))
        if places > count or max(channels) > places:
            grid = "x".join(map(str, options.grid))
            fault = f"and the signal has {count}" if places > count else f"not {max(channels)}"
            raise ValueError(f"a grid of {grid} has channels 1 to {places}, {fault}")
    common = {name: getattr(options, name) for name in ("reference", "grid", "notch")}
    common |= {"channels": channels, "log": not options.no_log}
    if not is_ar and (options.bands or rate <= _EEG_RATE_HZ):
        common["bands"] = options.bands or _EEG_BANDS
    features = (
        ArFeatures.model_construct(**common, bin_width=options.ar)
        if is_ar
        else BandPowerFeatures.model_construct(**common)
    )

    def blocks() -> Iterator[Floats]:
        total, read = source.signal.samples, 0
        for block in source.blocks():
            yield block
            before, read = read, read + len(block)
            if read * 10 // total > before * 10 // total:
                print(f"Reading: {100 * read // total}%", file=sys.stderr, flush=True)

    pipeline = features.pipeline(rate, count, options.bin)
    if is_ar or options.randomise == "power":
        return measure(pipeline, blocks(), rate), []
    if source.signal.samples * count > _MOST_RAW_VALUES:
        raise ValueError(
            f"--randomise signal needs the whole signal in memory, and it has over "
            f"{_MOST_RAW_VALUES:,} values: use --randomise power"
        )
    samples = np.concatenate(list(blocks()))
    return measure(pipeline, [samples], rate), [Raw(samples, rate, features, options.bin)]


def _behaviour(source: AnalysisInput, options: Namespace, times: Floats) -> tuple[Floats, Floats]:
    if options.state:
        contrast = [label(value) for value in options.contrast]
        if contrast[0] == contrast[1]:
            raise ValueError("--contrast needs two different values")
        labels = source.labels(options.state, contrast, times)[:, None]
        return labels, labels[:, :0]
    moments = np.concatenate([times - options.bin / 2, times, times + options.bin / 2])
    before, middle, after = np.split(source.positions(options.target, options.axes, moments), 3)
    velocity = (after - before) / options.bin
    return velocity if options.velocity else middle, velocity


def _read(path: Path, options: Namespace, is_ar: bool = False) -> _Series:
    opened = open_source(path, options.signal, options.rate)
    with as_problem(path, "cannot-analyze", also=ValueError), opened as source:
        _behaviour(source, options, np.zeros(1))  # A wrong name is reported before the long part.
        power, raw = _power(source, options, is_ar)
        times = source.times_of(power.middles)
        names = [source.signal.channel_names[channel - 1] for channel in power.channels]
        return _Series(power, names, times, *_behaviour(source, options, times), raw)


def _splits(train: _Series, options: Namespace) -> tuple[list[Split], Floats, list[Raw]]:
    """One for each band, the times of the test rows, and the signals that were kept."""
    power, behaviour, raw = train.power.values, train.behaviour, train.raw
    if options.test:
        test = _read(options.test, options)
        if (test.names, test.power.bands) != (train.names, train.power.bands):
            message = f"this recording's channels or bands differ from those of {options.test}"
            raise ValueError(message)
        first, times, raw = len(power), test.times, raw + test.raw
        power = np.concatenate([power, test.power.values])
        behaviour = np.concatenate([behaviour, test.behaviour])
    else:
        known = np.flatnonzero(np.isfinite(behaviour).all(axis=1))
        first = int(known[int(len(known) * (1 - _TEST_SHARE))])
        times = train.times[first:]
    by_band = power.transpose(2, 0, 1)
    return [Split.of(band, behaviour, first, bool(options.test)) for band in by_band], times, raw


def _curves(series: _Series, options: Namespace) -> Curves:
    return tuning_curves(series.power.values, series.velocity, round(_TUNING_LEAD_S / options.bin))


def _analyze(options: Namespace) -> Results:
    train = _read(options.data, options)
    mapped = _read(options.data, options, is_ar=True) if options.ar else train
    curves = periods = None
    if options.state:
        r_squared, periods = signed_r_squared(mapped.power.values, mapped.behaviour[:, 0])
    else:
        curves, r_squared = _curves(train, options), _curves(mapped, options).r_squared
    splits, times, raw = _splits(train, options)
    window = min(round(options.window / options.bin), len(times))
    method, swept = Method(options.taps, options.lag, options.ridge), dict(options.sweep)
    methods = [
        replace(method, **dict(zip(swept, values, strict=True)))
        for values in (itertools.product(*swept.values()) if swept else ())
    ]
    combinations = list(itertools.product(range(len(splits)), methods))
    with workers(options.jobs, options.cluster, _progress) as run:
        fits = run("Sweep", [(fit, splits[band], one) for band, one in combinations])
        verdicts = judge(splits, method, window, options.surrogates, options.seed, run, raw)
    return Results(
        options=options,
        power=train.power,
        names=train.names,
        map_bands=mapped.power.bands,
        r_squared=r_squared,
        periods=periods,
        curves=curves,
        times=times,
        window=window,
        verdicts=verdicts,
        sweep=[(*pair, made) for pair, made in zip(combinations, fits, strict=True)],
    )
