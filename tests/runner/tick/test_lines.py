"""Output lines on a clock that the test moves."""

import itertools
import math

import pytest

from devices._hardware.serial.output import SerialLine
from devices._local.log import LoggedLine
from runner._tick.lines import PortDriver
from tests.helpers.live import TriggerBox, needs_linux, wait_for
from tg._engine.base.requests import LineRequest


class Bench:
    def __init__(self, **settings):
        self.now = 0.0
        self.reported, self.warnings = [], []
        line = {"line": LoggedLine(**settings)}
        self.driver = PortDriver(
            line, 1000, lambda: self.now, self.reported.append, warn=self.warnings.append
        )

    def run_to(self, seconds):
        while (due := self.driver.advance()) <= seconds and due < math.inf:
            self.now = due
        self.now = seconds

    def ask(self, tick, action, value=None, seconds=0.0, arriving=None):
        self.run_to(tick / 1000 if arriving is None else arriving)
        self.driver.request(LineRequest(tick, action, "line", value, seconds), 0)
        return self

    @property
    def edges(self):
        self.run_to(1000)
        return [(edge.tick, round(edge.clock, 6), edge.level) for edge in self.reported]


def test_a_pulse_leaves_the_safe_level_for_its_length():
    assert Bench().ask(10, "pulse", None, 0.1).edges == [(10, 0.01, 1), (110, 0.11, 0)]
    assert Bench(safe=1).ask(10, "pulse", None, 0.1).edges == [(10, 0.01, 0), (110, 0.11, 1)]


def test_after_a_stall_pulses_keep_their_lengths_and_gaps():
    bench = Bench().ask(0, "pulse", None, 0.1, arriving=1).ask(900, "pulse", None, 0.1, arriving=1)
    assert bench.edges == [(0, 1, 1), (100, 1.1, 0), (900, 1.9, 1), (1000, 2, 0)]


def test_so_do_pulses_that_are_made_of_levels():
    bench = Bench()
    for tick, level in ((0, 1), (80, 0), (200, 1), (280, 0)):
        bench.ask(tick, "level", level, arriving=0.4)
    assert [clock for _, clock, _ in bench.edges] == [0.4, 0.48, 0.6, 0.68]


def test_a_train_that_a_stall_has_put_behind_is_not_bunched_and_comes_back_to_its_times():
    bench = Bench()
    behind = []
    for tick in range(0, 20_000, 100):
        bench.ask(tick, "pulse", None, 0.02, arriving=max(tick / 1000, 0.35))
        behind.append(bench.driver.is_behind("line"))
    edges = bench.edges
    spans = [round(after[1] - before[1], 6) for before, after in itertools.pairwise(edges)]
    assert (len(edges), set(spans[::2]), min(spans[1::2])) == (400, {0.02}, 0.076)
    assert edges[-1] == (19_920, 19.92, 0)
    assert [is_so for is_so, _ in itertools.groupby(behind)] == [False, True, False]


@pytest.mark.parametrize("action", ["pulse", "level"])
def test_lines_that_the_task_keeps_apart_stay_apart_while_one_is_behind(action):
    now, edges, overdue = [0.0], [], {}
    ports = {
        name: PortDriver({name: LoggedLine()}, 1000, lambda: now[0], edges.append, overdue=overdue)
        for name in ("water", "odour")
    }
    requests = []
    for trial in range(0, 30_000, 700):
        for name, tick, ticks in (("odour", trial, 400), ("water", trial + 450, 100)):
            if action == "pulse":
                requests.append(LineRequest(tick, action, name, None, ticks / 1000))
            else:
                requests += (LineRequest(tick + ticks * (1 - v), action, name, v) for v in (1, 0))
    for tick in range(300, 31_000):  # The first 0.3 s are a stall.
        now[0] = tick / 1000
        while requests and requests[0].tick <= tick:
            ports[requests[0].line].request(requests[0], 0)
            ports[requests.pop(0).line].advance()
        for port in ports.values():
            port.advance()
    turn = [("odour", 1), ("odour", 0), ("water", 1), ("water", 0)]
    assert [(edge.line, edge.level) for edge in edges] == turn * 43
    assert edges[-1].clock == pytest.approx(edges[-1].tick / 1000)


def test_after_a_pause_a_line_is_on_time_and_what_was_dropped_is_logged():
    bench = Bench().ask(0, "pulse", None, 0.1, arriving=0.3).ask(200, "level", 1, arriving=0.3)
    bench.run_to(0.35)
    bench.now = 2
    bench.driver.make_safe(350, 1)
    assert bench.ask(2250, "level", 1).edges[1:] == [(350, 2, 0), (2250, 2.25, 1)]
    assert [(row.name, "1 request" in row.value) for row in bench.warnings] == [
        ("output-dropped", True)
    ]


def test_a_code_between_two_pulses_is_no_break():
    bench = Bench(max_high=0.5).ask(0, "pulse", None, 0.4).ask(400, "code", 1, 0.001)
    assert bench.ask(402, "pulse", None, 0.4).edges[-1] == (500, 0.5, 0)


def test_a_level_that_changes_nothing_holds_up_no_pulse():
    bench = Bench().ask(0, "pulse", None, 0.1, arriving=0.4).ask(900, "level", 0)
    assert bench.ask(1000, "pulse", None, 0.1).edges[2] == (1000, 1, 1)


@pytest.mark.parametrize("stall_s", [0, 0.2])
def test_a_slow_device_does_not_fall_behind_a_quick_train(monkeypatch, stall_s):
    def write(port, levels):
        bench.now += 0.004

    bench = Bench()
    monkeypatch.setattr("devices._local.log._NoPort.write", write)
    for tick in range(0, 20_000, 100):
        arriving = max(tick / 1000, stall_s)
        while (due := bench.driver.advance()) <= arriving:
            bench.now = max(bench.now, due)
        bench.now = max(bench.now, arriving)
        bench.driver.request(LineRequest(tick, "pulse", "line", None, 0.05), 0)
    assert bench.edges[-2] == (19_900, 19.904, 1)


def test_jitter_in_one_edge_does_not_delay_the_next():
    bench = Bench().ask(0, "level", 1, arriving=0.03).ask(80, "level", 0).ask(90, "level", 1)
    assert [clock for _, clock, _ in bench.edges] == [0.03, 0.08, 0.09]
    bench = Bench().ask(0, "pulse", None, 0.01, arriving=0.006).ask(30, "pulse", None, 0.01)
    assert [clock for _, clock, _ in bench.edges] == [0.006, 0.016, 0.03, 0.04]


def test_a_late_reward_does_not_delay_the_next_trials():
    bench = Bench().ask(0, "pulse", None, 0.1, arriving=0.4).ask(1000, "pulse", None, 0.1)
    assert bench.edges[2:] == [(1000, 1, 1), (1100, 1.1, 0)]


def test_a_pulse_that_comes_too_late_to_lengthen_another_gives_only_its_rest():
    bench = Bench().ask(0, "pulse", None, 0.1).ask(60, "pulse", None, 0.1, arriving=0.3)
    assert bench.edges == [(0, 0, 1), (100, 0.1, 0), (100, 0.3, 1), (160, 0.36, 0)]


def test_a_pulse_during_a_pulse_lengthens_it_and_a_level_ends_it():
    assert Bench().ask(0, "pulse", None, 0.1).ask(50, "pulse", None, 0.1).edges == [
        (0, 0, 1),
        (150, 0.15, 0),
    ]
    assert Bench().ask(0, "pulse", None, 0.1).ask(10, "pulse", None, 0.01).edges[-1] == (
        100,
        0.1,
        0,
    )
    assert Bench().ask(0, "pulse", None, 0.1).ask(30, "level", 0).edges[-1] == (30, 0.03, 0)


def test_codes_of_one_tick_all_arrive_apart():
    bench = Bench().ask(0, "code", 7, 0.005).ask(0, "code", 7, 0.005)
    assert bench.edges == [(0, 0, 7), (5, 0.005, 0), (10, 0.01, 7), (15, 0.015, 0)]


def test_no_request_keeps_a_line_high_past_its_longest_time():
    held = Bench(max_high=0.2).ask(0, "level", 1).ask(100, "level", 2)
    assert held.edges[-1] == (200, 0.2, 0)
    lengthened = Bench(max_high=0.2).ask(0, "pulse", None, 0.15).ask(100, "pulse", None, 0.15)
    assert lengthened.edges == [(0, 0, 1), (200, 0.2, 0)]
    exact = Bench(max_high=0.2).ask(0, "pulse", None, 0.2)
    assert exact.edges[-1] == (200, 0.2, 0)
    assert [bench.reported[-1].is_cut_off for bench in (held, lengthened, exact)] == [
        True,
        True,
        False,
    ]


def test_a_line_that_was_cut_off_rests_and_what_is_asked_meanwhile_is_logged():
    bench = Bench(max_high=0.2, rest=0.3).ask(0, "level", 1).ask(250, "pulse", None, 0.1)
    bench.ask(300, "level", 0).ask(499, "code", 3, 0.01).ask(500, "pulse", None, 0.1)
    assert bench.edges == [(0, 0, 1), (200, 0.2, 0), (500, 0.5, 1), (600, 0.6, 0)]
    assert [(row.tick, row.name) for row in bench.warnings] == [
        (250, "line-resting"),
        (499, "line-resting"),
    ]


def test_a_pause_does_not_end_a_rest():
    bench = Bench(max_high=0.2).ask(0, "level", 1)
    bench.run_to(0.21)
    bench.driver.make_safe(210, 1)
    assert len(bench.ask(220, "level", 1).edges) == 2


@pytest.mark.parametrize("stall_s", [0, 0.4])
@pytest.mark.parametrize(
    ("length", "period"), [(0.07, 30), (0.07, 70), (0.07, 71), (0.3, 300), (0.3, 302), (5, 1)]
)
def test_no_pattern_without_a_break_is_high_for_more_than_half_the_time(length, period, stall_s):
    bench = Bench(max_high=0.3)
    for tick in range(0, 6000, period):
        bench.ask(tick, "pulse", None, length, arriving=max(tick / 1000, stall_s))
    clocks = [clock for _, clock, _ in bench.edges if clock <= 6 + stall_s]
    high_s = sum(fall - rise for rise, fall in zip(clocks[::2], clocks[1::2], strict=False))
    assert 1.5 < high_s <= 3 + 1e-6


def test_lowering_a_line_for_no_time_does_not_start_its_longest_time_again():
    bench = Bench(max_high=0.2).ask(0, "level", 1).ask(150, "level", 0).ask(150, "level", 1)
    assert bench.edges[-1] == (200, 0.2, 0)


@pytest.mark.parametrize(("length", "period"), [(0.004, 5), (0.19, 200)])
def test_a_train_with_real_gaps_is_never_cut(length, period):
    bench = Bench(max_high=0.2)
    for number in range(200):
        bench.ask(number * period, "pulse", None, length)
    assert (len(bench.edges), bench.warnings) == (400, [])


def test_making_safe_drops_what_waits_and_winding_down_finishes_it():
    stopped, ended = (Bench().ask(0, "code", 7, 0.1).ask(0, "level", 1) for _ in range(2))
    stopped.run_to(0.05)
    stopped.driver.make_safe(50, 1)
    assert stopped.edges == [(0, 0, 7), (50, 0.05, 0)]
    ended.driver.wind_down(0)
    assert [level for _, _, level in ended.edges] == [7, 0, 1, 0]


def test_an_endless_backlog_is_a_fault():
    bench = Bench()
    with pytest.raises(RuntimeError, match="waiting"):
        for _ in range(2000):
            bench.ask(0, "code", 1, 0.1)


@needs_linux
def test_lines_share_a_serial_ports_byte():
    box = TriggerBox()
    lines = {"a": SerialLine(port=box.port, bit=0), "b": SerialLine(port=box.port, bit=3, safe=1)}
    driver = PortDriver(lines, 1000, float, lambda edge: None)
    for line, value in (("a", 1), ("b", 0)):
        driver.request(LineRequest(0, "level", line, value), 0)
        driver.advance()
    driver.make_safe(1, 1)
    wait_for(lambda: len(box.levels) == 5)
    assert box.levels == [8, 9, 1, 0, 8]
    driver.close()
    box.unplug()


@needs_linux
@pytest.mark.parametrize(
    ("strobe", "bytes_sent", "warned"),
    [(7, [0, 0x80, 0, 5, 0x85, 0, 0x80, 0], []), (None, [0, 5, 0], ["code-unseen"] * 2)],
)
def test_a_code_of_0_is_sent_by_its_strobe_or_told_of(strobe, bytes_sent, warned):
    box, bench = TriggerBox(), Bench()
    line = {"line": SerialLine(port=box.port, bit=0, bits=7, strobe=strobe)}
    bench.driver = PortDriver(
        line, 1000, lambda: bench.now, bench.reported.append, warn=bench.warnings.append
    )
    for code in (0, 5, 0):
        bench.ask(0, "code", code, 0.005)
    bench.run_to(1)
    wait_for(lambda: len(box.levels) == len(bytes_sent))
    assert (box.levels, [row.name for row in bench.warnings]) == (bytes_sent, warned)
    bench.driver.close()
    box.unplug()
