"""`tg decode`: train on the first part of a recording, and score on the rest."""

import argparse
import contextlib
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from decoders._filters.arrays import r_squared
from decoders._training.blocks import BlockSpan, blocks_of
from decoders._training.train import Examples, Recipe, gather
from decoders._training.units import UnitRole, Units
from devices._formats.binned import read_binned, refusal
from runner._offline.decode_plot import plot_classes, plot_traces, require_plots
from runner._system.terminal import say
from tg import read_run
from tg._base import registry
from tg._base.problems import BadValueError, Problem, ProblemError, error_at
from tg._base.wording import counted
from tg._files.text import as_problem, unused_path
from tg._files.yaml_source import parse_source
from tg._model.build import build
from tg._model.kinds import Decoder
from tg._model.settings import field_specs, uses

_USUAL_BIN_S = 0.05


def _number(least: float, most: float) -> Any:
    def number(text: str) -> float:
        if not least <= (value := float(text)) <= most:
            raise argparse.ArgumentTypeError(f"{text} is not from {least:g} to {most:g}")
        return value

    return number


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def _unit_names(text: str) -> list[Any]:
    try:
        return [UnitRole().parse(word) for word in _words(text)]
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"each {error}") from None


def _filter_classes() -> dict[str, Any]:
    """By type, those that learn from positions or labels alone."""
    found = {}
    for name in registry.names("decoders"):
        with contextlib.suppress(BadValueError):  # A broken plug-in must not stop the others.
            found[name] = registry.load("decoders", name).filter_class()
    return {name: c for name, c in found.items() if c and c._learns in ("positions", "labels")}


def _declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    share, lag, offset = _number(0, 0.9), _number(0, 10), _number(-10, 10)
    meaning = "a run folder, or a .mat, .npz or CSV file of counts"
    add("data", type=Path, metavar="DATA", help=meaning)
    add("--type", choices=list(_filter_classes()), default="kalman")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a plug-in's setting")
    add("--test", type=share, default=0.2, metavar="SHARE", help="kept back, from the end (0.2)")
    add("--out", type=Path, metavar="FILE", help="save the filter")
    meaning = "a .png, .svg or .pdf file; by default a new .png here"
    add("--plot", type=Path, metavar="FILE", help=meaning)
    add("--bin", type=_number(0.001, 10), metavar="SECONDS", help="by default the file's, or 0.05")
    add("--lag", type=lag, metavar="SECONDS", help="by default 0, or for kalman the best")
    add("--length", type=int, metavar="BINS", help="of a linear filter (20)")
    add("--control", choices=("position", "velocity"), help="for kalman or a plug-in")
    axes = "x", "y", "z", "xy", "xz", "yz", "xyz"
    add("--axes", choices=axes, help="by default xy, or the file's")
    add("--min-rate", type=_number(0, 1e6), default=0, metavar="HZ", help="leave out slower units")
    add("--units", type=_unit_names, metavar="LIST", help="only these, as in 1,2,7:1")
    add = parser.add_argument_group("for a run folder").add_argument
    add("--blocks", type=_words, metavar="LIST", help="by default all of them")
    add("--target", metavar="NAME", help="use the whole run, and this target's positions")
    meaning = "for a classifier (0 0.5)"
    add("--window", type=offset, nargs=2, default=(0, 0.5), metavar=("FROM", "TO"), help=meaning)
    add = parser.add_argument_group("for a file").add_argument
    add("--counts", metavar="NAME", help="the array of counts, if its name is unusual")
    add("--positions", metavar="NAME", help="the array of positions, likewise")


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    _declare(parser)
    options = parser.parse_args(arguments)
    for path in filter(None, (options.out, options.plot)):
        if path.exists():
            raise error_at(path, "this file exists, and is not replaced", "cannot-write")
        if not path.absolute().parent.is_dir():
            raise error_at(path, "its folder does not exist", "cannot-write")
    if options.out and options.out == options.plot:
        parser.error("--out and --plot name the same file")
    options.filter_class = cls = _filter_classes()[options.type]
    options.has_labels = cls._learns == "labels"
    if options.control == "velocity" and "control" not in cls._saved_settings:
        parser.error(f"--type {options.type} cannot decode a velocity")
    for name in ("lag", "length"):
        if getattr(options, name) is not None and name not in cls._saved_settings:
            say(f"--{name} has no meaning for --type {options.type}, and is ignored.")
    options.own_settings = _own_settings(options)
    if options.plot:
        require_plots(options.plot)
    with as_problem(options.data, "cannot-decode", also=ValueError):
        _decode(options)
    return 0


def _own_settings(options: argparse.Namespace) -> dict[str, Any]:
    """Those of --set, checked as they would be in a task."""
    lines = [f"type: {options.type}", *(text.replace("=", ": ", 1) for text in options.set)]
    source = parse_source("\n".join(lines), Path("--set"))
    names = options.filter_class._own_fields()
    item = build(Decoder, source.data, (), source)
    for name in item.model_fields_set - names.keys():
        key = field_specs(type(item))[name].key
        source.report((key,), f"'{key}' is not a plug-in's own setting", "unknown-key")
    for use in (use for use in uses(item) if use.role.expressions(use.value)):
        source.report(use.address, f"'{use.spec.key}' must be a constant here", "bad-value")
    if source.problems:
        raise ProblemError(*source.problems)
    return {name: getattr(item, name) for name in names}


def _recipe(options: argparse.Namespace, bin_s: float) -> Recipe:
    cls, (start, stop) = options.filter_class, options.window
    lag = None if options.lag is None else round(options.lag / bin_s)
    given = {"lag": lag, "length": options.length, "control": options.control}
    settings = {n: given[n] for n in cls._saved_settings if given.get(n) is not None}
    width_s = stop - start if options.has_labels else bin_s
    untrained = cls._make(options.type, bin_width=width_s, **settings, **options.own_settings)
    untrained._on_progress = _Progress()
    units = Units.model_construct(min_rate=options.min_rate, only=options.units)
    axes = () if options.has_labels else tuple(map("xyz".index, options.axes or "xy"))
    return Recipe(untrained, units, axes, (start, stop))


class _Progress:
    _tenths = -1

    def __call__(self, done: float) -> None:
        if (tenths := int(done * 10)) > self._tenths:
            self._tenths = tenths
            end = "\r" if sys.stderr.isatty() and tenths < 10 else "\n"
            print(f"Training: {10 * tenths}%", end=end, file=sys.stderr, flush=True)


def _read_run(options: argparse.Namespace) -> tuple[Recipe, Examples]:
    run, recipe = read_run(options.data), _recipe(options, options.bin or _USUAL_BIN_S)
    blocks = [] if options.target else blocks_of(run, None, options.blocks, any_decoder=True)
    whole_run = BlockSpan(run, "all", 0, math.inf, options.target or "cursor")
    examples = gather(recipe, blocks or [whole_run])
    if len(run.unobserved) and not options.has_labels:
        say("What was not observed is left out.")
        # Spikes that outlast the positions would be all that is kept back for the test.
        known = np.flatnonzero(~np.isnan(examples.answers).any(axis=1))
        examples = examples.part(slice(known.max(initial=-1) + 1))
    return recipe, examples


def _read_file(options: argparse.Namespace) -> tuple[Recipe, Examples]:
    warnings: list[Problem] = []
    binned = read_binned(options.data, warnings, options.counts, options.positions)
    for warning in warnings:
        say(warning)
    wanted = "labels" if options.has_labels else "positions"
    if (answers := getattr(binned, wanted)) is None:
        hint = f"The file has: {', '.join(list(binned.arrays)[:20])}."
        raise refusal(options.data, f"the file has no {wanted}", hint)
    counts, bin_s = binned.counts, options.bin or binned.bin_s or _USUAL_BIN_S
    if wanted == "positions":
        options.axes = options.axes or "xyz"[: answers.shape[1]]
        if "xyz".index(options.axes[-1]) >= answers.shape[1]:
            raise refusal(options.data, f"the file's positions have no {options.axes[-1]}")
        answers = answers[:, list(map("xyz".index, options.axes))]
        joined = round(bin_s / (binned.bin_s or bin_s))
        if abs(joined * (binned.bin_s or bin_s) - bin_s) > 1e-6:
            message = f"--bin must be a multiple of the file's {binned.bin_s:g} s"
            raise refusal(options.data, message)
        whole_bins = counts[: len(counts) // joined * joined]
        counts = whole_bins.reshape(-1, joined, counts.shape[1]).sum(axis=1)
        answers = answers[joined - 1 :: joined]
    units = [(channel, 1) for channel in range(1, counts.shape[1] + 1)]
    return _recipe(options, bin_s), Examples(counts, units, answers)


def _decode(options: argparse.Namespace) -> None:
    recipe, examples = _read_run(options) if options.data.is_dir() else _read_file(options)
    total, noun = len(examples.counts), "trial" if options.has_labels else "bin"
    split = int(total * (1 - options.test))
    say(f"Training on {counted(split, noun)}, testing on {total - split:,}.")
    if lacking := recipe.units.lacking(examples.units):
        raise ValueError(f"the data have no unit {', '.join(lacking)}")
    made: Any = recipe.fit(examples.part(slice(split)))
    if options.data.is_dir():
        recipe.note_purpose(made, read_run(options.data))
    recipe.untrained._on_progress(1)
    column_of = {unit: column for column, unit in enumerate(examples.units)}
    estimates = made._predict(examples.counts[:, [column_of[unit] for unit in made.units]])
    actual = examples.answers
    if made._gives == "velocity":
        actual = np.diff(actual, axis=0, prepend=np.nan) / made.bin_width
    measure = "accuracy" if options.has_labels else "R2"
    lag = made._facts.get("lag", 0) * made.bin_width
    with_lag = f", with a lag of {lag:g} s" if lag else ""
    say(f"Built on {counted(len(made.units), 'unit')}{with_lag}.")
    say(f"Cross-validated {measure} in the training data: {made.score:.3f}")
    shown = slice(split if split < total else 0, None)
    actual, estimates = actual[shown], estimates[shown]
    score = np.mean(actual == estimates) if options.has_labels else r_squared(actual, estimates)
    part = "test" if split < total else "training"
    title = f"{measure.capitalize()} on the {part} data: {score:.3f}"
    say(title)
    if options.out:
        made.save(options.out)
        say(f"Saved the filter as {options.out}")
    plot = options.plot or unused_path(Path(f"{options.data.absolute().stem}-{options.type}.png"))
    require_plots(plot)
    if options.has_labels:
        plot_classes(plot, title, made.classes, actual, estimates)
    else:
        times = (np.arange(total)[shown] + 1) * made.bin_width
        plot_traces(plot, title, options.axes or "xy", times, actual, estimates)
    say(f"Saved the plot as {plot}")
