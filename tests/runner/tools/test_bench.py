"""What `tg bench` measures and how it judges. No figure of a real run is held to a limit here."""

import contextlib
import json
from pathlib import Path
from types import SimpleNamespace

import pytest

import decoders
from runner._tools.bench import cables, computing, figures, host, paths, rounds
from runner._tools.bench.figures import VARIANTS, Measurements
from runner._tools.bench.targets import verdicts
from tests.helpers.live import needs_linux
from tests.helpers.support import slow, tg, write


def row(bare, idle, console):
    return dict(zip(VARIANTS, (Measurements(*ms) for ms in (bare, idle, console)), strict=True))


def test_figures_are_the_median_the_99th_percentile_and_the_worst():
    assert Measurements.of((n + 0.1) / 1e6 for n in range(1, 1001)) == (0.5, 0.99, 1.0)
    assert Measurements.over(
        [Measurements(1, 4, 9), Measurements(3, 5, 7), Measurements(2, 9, 8)]
    ) == (2, 5, 9)


def test_each_target_is_judged_idle_and_with_the_console():
    results = {
        "Input to output": row((0.5, 1, 9), (1.5, 3.1, 9), (1.6, 3, 9)),
        "Spike packet to cursor": row((1, 1, 9), (2, 9, 9), (2.1, 9, 9)),
        computing.VIRTUAL: row((1, 1, 1), (12.5, 20, 20), (1, 1, 1)),
    }
    assert [verdict[1:] for verdict in verdicts(results)] == [
        *[(1, True), (2.1, False), (2, True)],
        *[(1.1, False), (2, True), (2.1, False)],
        (80, False),
    ]
    line = figures.table(results).splitlines()[-1]
    assert line.split()[-9:] == ["1.000"] * 3 + ["12.5", "20.0", "20.0"] + ["1.000"] * 3


def test_an_input_is_paired_with_the_first_flip_that_could_show_it():
    run = SimpleNamespace(
        info={"origin": 100},
        frames=[{"tick": 10, "clock": 0.015}, {"tick": 26, "clock": 0.031}],
        kinematics=[
            {"time": tick / 1000, "device_time": sent}
            for tick, sent in ((10, 1), (10, None), (11, 2), (27, 3))
        ],
    )
    with contextlib.closing(paths.InputToFlip(Path())) as path:
        assert path.pairs(run) == [(1, 100.015), (2, 100.031)]


def test_a_move_is_paired_with_the_newest_packet_in_its_bin():
    Path("kalman.npz").touch()
    run = SimpleNamespace(spikes={"tick": [19, 20, 20, 21, 39], "device_time": [1, 2, 3, 4, 5]})
    with contextlib.closing(paths.SpikesToCursor(Path())) as path:
        path._zero, path._answers = 100, [(0.0, 7), (0.02, 8), (0.04, 9)]
        assert path.pairs(run) == [(103, 8), (105, 9)]


@pytest.mark.slow
def test_every_decoder_and_feature_is_measured():
    steps = {type(step.__self__) for _, step, _ in computing._steps(8)}
    public = [getattr(m, name) for m in (decoders, decoders.features) for name in m.__all__]
    bases = {decoders.Filter, decoders.features.Feature}
    assert steps == {kind for kind in public if hasattr(kind, "step")} - bases


@pytest.mark.slow
@needs_linux
def test_the_command_times_a_line_through_a_pty(start):
    bench = start("bench", "--only", "lines", "--seconds", 0.1, "--rounds", 1, "--json")
    assert bench.popen.wait(600) == 0, bench.output
    found = json.loads(bench.output[bench.output.index("{") :])
    assert list(found["ms"]) == ["Input to output", "Tick cost, lines", "Tick lateness, lines"]
    assert len(found["targets"]) == 4
    for ms in found["ms"]["Input to output"].values():
        assert 0 < ms["median"] <= ms["p99"] <= ms["worst"]


@pytest.mark.parametrize(
    "kind", [paths.InputToOutput, slow(paths.SpikesToCursor), slow(paths.InputToFlip)]
)
def test_each_path_answers_after_it_was_asked_also_with_no_pty(kind, monkeypatch, tmp_path):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setattr(paths, "serial_cable", cables.UdpCable)
    monkeypatch.setattr(paths, "UNITS", 64)
    monkeypatch.setattr(rounds, "VARIANTS", VARIANTS[:2])
    delays = rounds.time_path(kind, tmp_path, 0.1, 1)[kind.name]
    assert [0 < ms.median <= ms.worst for ms in delays.values()] == [True, True]


@pytest.mark.parametrize("flags", [("--rounds", 0), ("--channels", "many"), ("--only", "light")])
def test_wrong_flags_are_wrong_usage(flags, capsys):
    with pytest.raises(SystemExit, match="2"):
        tg("bench", *flags)
    assert flags[0] in capsys.readouterr().err.splitlines()[-1]


def test_what_a_host_took_is_a_share_of_the_time_that_passed(monkeypatch):
    monkeypatch.setattr(host, "time", SimpleNamespace(perf_counter=iter([0, 10, 20]).__next__))
    monkeypatch.setattr(host, "_COUNTERS", write("stat", "cpu  1 2 3 4 5 6 7 0 9 10\ncpu0 1"))
    steal = host.StealTime()
    write("stat", "cpu  9 9 9 9 9 9 9 25 9 10")
    assert steal.percent() == 2.5
    Path("stat").unlink()  # As on Windows and macOS.
    assert steal.percent() == 0
