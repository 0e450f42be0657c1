"""Hands what has arrived to the inputs, timers and decoders, and logs it."""

import math
from collections.abc import Sequence

from tg._base.arrivals import (
    STALL,
    Arrival,
    Estimate,
    Fault,
    Flip,
    LevelSample,
    PositionSample,
    RecorderWord,
    Samples,
    Spikes,
    SyncPulse,
    WorkDone,
)
from tg._engine.base.errors import locating
from tg._engine.state.world import EngineWorld
from tg._runfolder.rows import FaultRow, SignalRows, SpikeRows, SyncRow, position_row


def take_inputs(world: EngineWorld, arrivals: Sequence[Arrival], fault_tick: int | None) -> None:
    """`fault_tick` is None before the run has started."""
    tick = world.clock.tick
    for arrival in arrivals:
        if isinstance(arrival, PositionSample):
            world.inputs.take_position(arrival)
            name, point, clock, own_time, own = arrival
            world.rows.append(position_row(tick, name, point, "input", clock, own, own_time))
        elif isinstance(arrival, LevelSample):
            if world.inputs.take_level(arrival):
                level = math.nan if arrival.level is None else arrival.level
                row = world.event_row("input", arrival.name, level)
                world.rows.append(row._replace(clock=arrival.clock))
        elif isinstance(arrival, Spikes):
            world.rows.append(SpikeRows(tick, arrival))
            for decoder in world.decoders.values():
                decoder.take(arrival)
        elif isinstance(arrival, Samples):
            world.rows.append(SignalRows(tick, arrival))
            if arrival.decoder:
                with locating(("decoders", arrival.decoder)):
                    world.decoders[arrival.decoder].take_features(arrival)
        elif isinstance(arrival, WorkDone):
            world.decoders[arrival.decoder].receive(arrival)
        elif isinstance(arrival, Flip):
            world.timers.note_flip(arrival)
            world.missed_frames.note_flip(arrival)
        elif isinstance(arrival, Estimate):
            world.decoders[arrival.decoder].take_estimate(arrival)
        elif isinstance(arrival, RecorderWord):
            row = world.event_row("recorder", "digital", arrival.word)
            world.rows.append(row._replace(clock=arrival.clock))
        elif isinstance(arrival, SyncPulse):
            world.rows.append(SyncRow(tick, *arrival))
        elif isinstance(arrival, Fault):
            device, code, message, lasts = arrival
            world.rows.append(FaultRow(fault_tick, device, code, message or "", lasts))
            world.note_fault(arrival)
            if code == STALL:  # The run is paused by now, and so notes no lateness itself.
                world.trials.note_lateness(world.clock.late_ms)
