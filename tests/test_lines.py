"""Output lines on a clock that the test moves."""

import math

import pytest

from devices._log import LoggedLine
from devices._serial import SerialLine
from runner._lines import PortDriver
from tests.live import TriggerBox, needs_linux, wait_for
from tg._engine.requests import LineRequest


class Bench:
    def __init__(self, **settings):
        self.now = 0.0
        self.reported = []
        self.driver = PortDriver(
            {"line": LoggedLine(**settings)}, 1000, lambda: self.now, self.reported.append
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


def test_after_a_stall_every_pulse_still_has_its_length():
    bench = Bench().ask(0, "pulse", None, 0.1, arriving=1).ask(200, "pulse", None, 0.1, arriving=1)
    assert bench.edges == [(0, 1, 1), (100, 1.1, 0), (200, 1.11, 1), (300, 1.21, 0)]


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
