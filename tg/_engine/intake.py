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
from tg._engine.base.errors import located
from tg._engine.state.targets import padded
from tg._engine.state.world import World
from tg._runfolder.rows import (
    FaultRow,
    KinematicsRow,
    SignalRows,
    SpikeRows,
    SyncRow,
)


def take_inputs(world: World, arrivals: Sequence[Arrival], fault_tick: int | None) -> None:
    """`fault_tick` is None before the run has started."""
    for arrival in arrivals:
        if isinstance(arrival, PositionSample):
            world.inputs.take_position(arrival)
            world.rows.append(_kinematics_row(world.clock.tick, arrival))
        elif isinstance(arrival, LevelSample):
            if world.inputs.take_level(arrival):
                level = math.nan if arrival.level is None else arrival.level
                row = world.event_row("input", arrival.name, level)
                world.rows.append(row._replace(clock=arrival.clock))
        elif isinstance(arrival, Spikes):
            world.rows.append(SpikeRows(world.clock.tick, arrival))
            for decoder in world.decoders.values():
                decoder.take(arrival)
        elif isinstance(arrival, Samples):
            world.rows.append(SignalRows(world.clock.tick, arrival))
            if arrival.decoder:
                _take_features(world, arrival)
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
            world.rows.append(SyncRow(world.clock.tick, *arrival))
        elif isinstance(arrival, Fault):
            device, code, message, lasts = arrival
            world.rows.append(FaultRow(fault_tick, device, code, message or "", lasts))
            world.note_fault(arrival)
            if code == STALL:  # The run is paused by now, and so notes no lateness itself.
                world.trials.note_lateness(world.clock.late_ms)


def _take_features(world: World, rows: Samples) -> None:
    try:
        world.decoders[rows.decoder].take_features(rows)
    except Exception as error:
        raise located(error, ("decoders", rows.decoder)) from error


def _kinematics_row(tick: int, sample: PositionSample) -> KinematicsRow:
    own = padded(sample.device_position) if sample.device_position else (None, None, None)
    x, y, z = padded(sample.position or (math.nan, math.nan))
    return KinematicsRow(
        tick,
        sample.name,
        x,
        y,
        z,
        sample.device_time,
        own[0],
        own[1],
        own[2],
        "input",
        sample.clock,
    )
