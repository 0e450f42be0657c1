"""`tg relay`: publishes a rig's neural source, or what a filter makes of it, by LSL."""

import argparse
import contextlib
from functools import partial
from pathlib import Path
from typing import Any

import decoders
from decoders._filters.loading import from_bytes
from decoders._live.binning import SpikeBins
from decoders._training.units import spell_units
from devices._base.connection import ConnectionKeeper, Lost, Opened
from devices._base.recorder import Emulated
from devices._recorders.lsl.publisher import LslPublisher
from devices._recorders.lsl.remote import EstimateOutlet, FilterReceiver
from runner._system.arguments import seconds
from runner._system.terminal import say
from runner._tick.rig_reader import RigReader, checked_rig, chunk_of, neural_plan, print_faults
from tg._base.arrivals import Spikes
from tg._base.problems import BadValueError

_IDLE_BIN_S = 0.05


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    add = parser.add_argument
    add("rig", type=Path, metavar="RIG", help="its 'neural' is read; its outputs are not opened")
    add("--name", default="tg", help="of the decoder's stream, or what a source's begin with")
    add("--duration", type=seconds, metavar="SECONDS", help="by default until Ctrl-C")
    modes = parser.add_mutually_exclusive_group().add_argument
    modes("--decoder", action="store_true", help="run the filters that a task sends")
    modes("--filter", type=Path, metavar="FILE", help="run this saved filter")
    given = parser.parse_args(arguments)
    saved = decoders.load(given.filter) if given.filter else None
    with RigReader(neural_plan(checked_rig(given.rig))) as reader:
        if saved or given.decoder:
            _Decoding(reader, given.name, saved).run(given.duration)
        else:
            _publish(reader, given.name, given.duration)
    return 0


def _publish(reader: RigReader, name: str, duration: float | None) -> None:
    context = reader.sources.context
    assert context.neural is not None
    units, signals = context.neural.units or (), context.neural.signals
    what = Emulated("", None, units, signals, None, name, context.rig.lsl)
    with contextlib.closing(LslPublisher(what)) as publisher:
        told = ""
        for arrivals in reader.ticks(duration):
            print_faults(arrivals)
            publisher.send(chunk := chunk_of(arrivals), reader.clock())
            if (chunk.blocks or not told) and told != publisher.address:  # A signal can be new.
                say(f"Publishing on {(told := publisher.address)}")


class _Decoding:
    def __init__(self, reader: RigReader, name: str, saved: Any) -> None:
        self._reader = reader
        self._name = name
        self._bins = SpikeBins()
        self._filter: Any = None
        self._tag = 0
        self._bin_ticks = self._ticks(_IDLE_BIN_S)
        if saved:
            self._switch(saved, 0)

    def _ticks(self, bin_s: float) -> int:
        rate = self._reader.engine.world.clock.rate
        if abs((ticks := round(bin_s * rate)) - bin_s * rate) > 1e-6 or not ticks:
            raise BadValueError(f"bins of {bin_s:g} s are no whole number of ticks at {rate} Hz")
        return ticks

    def _switch(self, made: Any, tag: int) -> None:
        if made._gives not in ("position", "velocity"):
            raise BadValueError(f"this filter gives a {made._gives}, and not a movement")
        there = self._reader.engine.world.units
        if there is not None and (lacking := [unit for unit in made.units if unit not in there]):
            raise BadValueError(f"the filter reads units that are not here: {spell_units(lacking)}")
        if (ticks := self._ticks(made.bin_width)) != self._bin_ticks:
            self._bin_ticks = ticks
            self._bins.closed.clear()
        self._filter, self._tag = made, tag
        for closed in self._bins.closed:  # Or the cursor would jump, as in a run.
            made._estimate(self._bins.counts(closed, made.units))

    def run(self, duration: float | None) -> None:
        lsl = self._reader.sources.context.rig.lsl
        outlet = EstimateOutlet(self._name, lsl)
        with contextlib.ExitStack() as stack:
            receiver = None
            if not self._filter:
                receiver = ConnectionKeeper(partial(FilterReceiver, self._name, lsl), apart=False)
                stack.callback(receiver.close)
            say(f"Publishing the decoder's output on LSL, as '{self._name}'.")
            for tick, arrivals in enumerate(self._reader.ticks(duration)):
                print_faults(arrivals)
                while receiver and receiver.inbox:
                    self._receive(receiver.inbox.popleft()[1][-1])
                for spikes in (arrival for arrival in arrivals if isinstance(arrival, Spikes)):
                    self._bins.add(spikes.units)
                if tick % self._bin_ticks == 0:
                    closed = self._bins.close()
                    if not self._reader.engine.world.faults:  # Silence tells the task of the loss.
                        outlet.send(self._estimate(closed), self._tag)

    def _estimate(self, closed: Any) -> list[float]:
        if self._filter is None:
            return []
        return list(self._filter._estimate(self._bins.counts(closed, self._filter.units)))

    def _receive(self, news: Any) -> None:
        if not isinstance(news, Lost | Opened) and news[0] != self._tag:
            try:
                self._switch(from_bytes(news[1], f"{self._name}-filter"), news[0])
            except ValueError as error:
                say(f"A filter was refused: {error}")
            else:
                say(f"Using a new filter on {len(self._filter.units)} units.")
