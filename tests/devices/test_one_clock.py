"""A recorder with a clock of its own, behind a network, in virtual time."""

import random
from collections import deque
from pathlib import Path

import numpy as np
import pytest

from devices import Chunk
from devices._base import device_stream
from runner._setup.plan import RunOptions, make_plan
from runner._tick.ticker import VirtualTicker
from tests.helpers.support import codes_of, slow, sweep, write, write_task
from tg._base.arrivals import Command, LevelSample, PositionSample
from tg._runfolder.rows import EventRow, SpikeRows, SyncRow, TrialRow

TASK = """
    targets: {cursor: {input: hand}}
    epochs:
      a:
        events: [{do: start_trial}]
        conditions: [{when: timeout, after: 5, goto: a}]
"""
RIG = """
    format: 1
    inputs: {hand: {device: client}, diode: {device: key, key: d}}
    outputs: {wire: LINE}
    neural: {source: lsl, spikes: any}
"""
ONE_BIT, WORD = "{device: serial, port: p, bit: 0}", "{device: log}"


class Lab:
    """Only the connection to the recorder is replaced: chunks are put straight into its inbox."""

    def __init__(self, monkeypatch, more="", line=WORD, *, seed=0, mode="headless", **recorder):
        self.inbox, self.facts = deque(), {"wraps_after": recorder.get("wrap")}
        self.settings = {
            "ppm": 100,
            "lose": 0.1,
            "delay": 0.003,
            "jitter": 0.005,
            "bit": 0,
        } | recorder
        self.zero = recorder.get("zero", 1234.5)
        monkeypatch.setattr(device_stream, "ConnectionKeeper", lambda *_, **__: self)
        monkeypatch.setattr(
            "devices._hardware.serial.output.SerialLine.connect", lambda *_: _Nowhere()
        )
        rig = write("rig.yaml", RIG.replace("LINE", line) + f"    {more}\n")
        plan = make_plan(RunOptions(write_task(TASK), rig, mode), Path())
        self.now, self.truth, self.edges, self._words = 0.0, [], [], []
        self._draws, self._arrives = random.Random(seed), 0.0
        self.ticker = VirtualTicker(plan, self._on_edge, print)
        self.is_sending = True

    def device_time(self, clock):
        time = self.zero + clock * (1 + self.settings["ppm"] / 1e6)
        return time % self.settings["wrap"] if self.settings.get("wrap") else time

    def _on_edge(self, edge):
        self.edges.append(edge)
        # The write returns a little after the line has risen, and now and then much later.
        returned = edge.clock + (0.02 if self._draws.random() < 0.03 and self.now > 3 else 0.0001)
        self.ticker.sources.note_output(edge.line, edge.level, returned)
        if not edge.level or self._draws.random() >= self.settings["lose"]:
            self._words.append((self.device_time(edge.clock), edge.level << self.settings["bit"]))

    def run(self, seconds, arrivals=lambda tick: []):
        for _ in range(round(seconds * 1000)):
            self.now = (tick := self.ticker.tick + 1) / 1000
            self.ticker.step(arrivals(tick))
            spikes = [self.now - self._draws.random() / 1000] * (tick % 4 == 0)
            words, self._words = self._words, []
            if self.is_sending and (spikes or words):
                self.truth += spikes
                delay = self.settings["delay"] + self._draws.uniform(0, self.settings["jitter"])
                self._arrives = max(self._arrives, self.now + delay)
                chunk = Chunk([*map(self.device_time, spikes)], [(1, 1)] * len(spikes), words=words)
                self.inbox.append((self._arrives, [chunk]))
        assert not self.ticker.engine.ending
        return self

    def rows(self, sort):
        return [row for row in self.ticker.engine.world.rows if isinstance(row, sort)]

    def errors_ms(self, since=0.0):
        times = [time for row in self.rows(SpikeRows) for time in row.spikes.times]
        truth = np.array(self.truth[: len(times)])
        return np.abs(times - truth)[truth >= since] * 1000

    def told(self, kind):
        return [row.name for row in self.rows(EventRow) if row.kind == kind]


class _Nowhere:
    def write(self, word):
        pass


@pytest.mark.parametrize("seed", sweep(range(3), 0))
@pytest.mark.parametrize("line", [WORD, ONE_BIT], ids=["codes", "one bit"])
def test_spikes_are_within_a_millisecond_through_drift_jitter_and_lost_pulses(
    monkeypatch, line, seed
):
    lab = Lab(monkeypatch, "sync: {line: wire, bit: 3}", line, seed=seed, bit=3).run(60)
    pulses = lab.rows(SyncRow)
    assert 95 < len(pulses) < 118
    assert lab.errors_ms(since=pulses[0].clock + 0.01).max() < 1
    assert pulses[-1].drift_ppm == pytest.approx(100, abs=5)
    assert lab.told("warning") == []


def test_with_no_pulses_spikes_are_late_by_the_least_delay(monkeypatch):
    errors = Lab(monkeypatch).run(40).errors_ms(since=1)
    assert 2.5 < errors.min() <= errors.max() < 4.5


def test_a_counter_that_wraps_counts_on(monkeypatch):
    period = 2**32 / 30_000
    lab = Lab(monkeypatch, "sync: {line: wire}", wrap=period, zero=period - 4).run(8)
    own = [time for row in lab.rows(SpikeRows) for time in row.spikes.device_times]
    assert (own == sorted(own), own[-1] > period + 3, lab.told("warning")) == (True, True, [])
    assert lab.errors_ms(since=1).max() < 1


@pytest.mark.parametrize("jump", [-1238.5, slow(-3), slow(500)])
@pytest.mark.parametrize("wrap", [None, 2**32 / 30_000])
def test_a_restart_of_the_recorder_is_noticed_and_fitted_anew(monkeypatch, jump, wrap):
    lab = Lab(monkeypatch, "sync: {line: wire}", wrap=wrap).run(7)
    lab.zero += jump + 4 * (jump < -1000)
    lab.run(10)
    assert lab.told("warning") == ["clock-restart"]
    assert lab.errors_ms().max() < 10
    assert lab.errors_ms(since=9).max() < 1
    assert [row.faults for row in lab.rows(TrialRow)] == ["", "neural", ""]


def test_a_backlog_on_the_network_is_no_restart_and_keeps_its_times(monkeypatch):
    lab = Lab(monkeypatch, "sync: {line: wire}").run(6)
    lab._arrives = 9
    lab.run(10)
    assert (lab.told("warning"), lab.told("recovered")) == (["device-lost"], ["device-lost"])
    assert lab.errors_ms(since=1).max() < 1


def test_a_silent_sync_line_raises_an_alarm_and_marks_the_trials(monkeypatch):
    lab = Lab(monkeypatch, "sync: {line: wire}").run(6)
    lab.settings["lose"] = 1
    lab.run(6)
    lab.settings["lose"] = 0
    lab.run(9)
    assert (lab.told("warning"), lab.told("recovered")) == (["sync-lost"], ["sync-lost"])
    assert [row.faults for row in lab.rows(TrialRow)] == ["", "sync", "sync", ""]


def test_lost_packets_are_counted_and_a_silent_stream_marks_the_trials(monkeypatch):
    lab = Lab(monkeypatch).run(1)
    lab.inbox += [(1.01, [Chunk(lost=3)]), (1.2, [Chunk(lost=4)])]
    lab.run(5).is_sending = False
    lab.run(10)
    messages = [row.value for row in lab.rows(EventRow) if row.kind == "warning"]
    assert messages == [
        "packets were lost: 3 more, 3 in all",
        "packets were lost: 4 more, 7 in all",
        "'neural' is lost: it has been silent for 2 s",
    ]
    assert lab.ticker.sources.facts()["devices"]["neural"]["lost_packets"] == 7
    assert [row.faults for row in lab.rows(TrialRow)] == ["neural"] * 3


def test_a_silent_photodiode_raises_an_alarm_and_marks_the_trials(monkeypatch):
    lab = Lab(monkeypatch, "display: {photodiode: {input: diode}}", mode="window")
    seen = {20: 1, 5020: 0, 15020: 1, 20020: 0}  # The change at 10 s is not seen.
    lab.run(25.1, lambda tick: [LevelSample("diode", seen[tick], 0)] if tick in seen else [])
    assert [row.faults for row in lab.rows(TrialRow)] == ["", "", "diode", "diode", ""]
    assert lab.told("warning") == ["photodiode-silent"]


def test_a_position_is_streamed_as_codes_and_rests_in_a_pause(monkeypatch):
    lab = Lab(
        monkeypatch,
        "position_codes: [{target: cursor, line: wire, first: 100, steps: 41, rate: 10}]",
    )
    given = {
        50: PositionSample("hand", (-20, 7.5), 0),
        150: PositionSample("hand", (99, 0), 0),
        250: Command("pause"),
    }
    lab.run(1, lambda tick: [given[tick]] if tick in given else [])
    assert [(e.tick, e.level) for e in lab.edges if e.level] == [
        (100, 100),
        (104, 171),
        (200, 140),
        (204, 161),
    ]


@pytest.mark.parametrize(
    ("more", "code"),
    [
        ("sync: {line: wrie}", "bad-value"),
        ("sync: {line: wire}", "line-clash"),
        ("sync: {line: wire, codes: [200, 300]}", "bad-value"),
        ("position_codes: [{target: nobody, line: wire}]", "unknown-target"),
        (
            "sync: {line: wire, codes: [250, 255]}\nposition_codes: [{target: t, line: wire}]",
            "bad-value",
        ),
        ("display: {photodiode: {input: nothing}}", "bad-value"),
        ("lsl: {peers: ['a}, b']}", "bad-value"),
        ("sync: {line: wire, codes: [100, 120]}\nposition_codes: [{target: t, line: wire}]", None),
    ],
)
def test_the_checker_knows_what_the_rig_sends_itself(more, code):
    task = "targets: {t: {shape: circle}}\nepochs: {a: {events: [{do: code, line: wire, value: 5}], conditions: [{when: key, key: q, goto: end}]}}"
    rig = "outputs: {wire: {device: serial, port: p}}\nneural: {source: lsl, spikes: s}\n"
    found = codes_of(task, rig + more)
    assert code in found if code else found == []
