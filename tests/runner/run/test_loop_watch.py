"""When the supervisor gives a frozen loop up, on a clock that the test moves."""

from types import SimpleNamespace

import pytest

from runner._ipc.loop_watch import LoopWatch
from tg._base.processes import watchdog


@pytest.mark.parametrize(
    ("unsafe_from", "wakes_at", "dead_at"),
    [(0, 99, 5.25), (99, 99, 20.75), (12, 12.5, None), (12, 99, 13)],
)
def test_a_frozen_loop_is_given_up_only_if_a_line_stays_unsafe_or_it_never_wakes(
    monkeypatch, unsafe_from, wakes_at, dead_at
):
    now = 0.0
    monkeypatch.setattr(watchdog, "time", SimpleNamespace(perf_counter=lambda: now))
    heartbeat = SimpleNamespace(beats=SimpleNamespace(value=0), unsafe=[0])
    watch, verdicts = LoopWatch(heartbeat, 0.5), {}
    for now in (step / 4 for step in range(100)):
        heartbeat.unsafe[0] = now >= unsafe_from
        heartbeat.beats.value += now >= wakes_at
        verdicts.setdefault(watch.poll(is_stop_wanted=False), now)
    assert verdicts.get("dead") == dead_at
