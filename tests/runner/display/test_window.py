"""The real pygame window under Xvfb, with real pointer and key events."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest

from tests.helpers.live import TriggerBox, needs_linux
from tests.helpers.media import write_image, write_movie, write_sound
from tests.helpers.support import of_kind, slow, write, write_task

pytestmark = needs_linux
RED, BLUE, WHITE, BLACK = (255, 0, 0), (0, 0, 255), (255, 255, 255), (0, 0, 0)

# 1,000 pixels over 50 cm: 20 to the centimetre, with the origin at (500, 375).
RIG = """
    format: 1
    display: {FORM, width_cm: 50, photodiode: {corner: top-left, size: 20}}
    inputs:
      hand: {device: mouse, stale_after: 60}
      lever: {device: key, key: l, stale_after: 60}
    outputs:
      reward: OUTPUT
"""
REACH = """
    trials: {rows: [{side: 1}, {side: -1}]}
    targets:
      goal: {shape: circle, radius: 2, color: red, x: 10 * side, y: 5}
      window: {shape: circle, radius: 2, y: -8, show_to: operator}
      cursor: {shape: circle, radius: 0.5, color: blue, input: hand}
    epochs:
      a:
        events: [{do: start_trial}, {do: show, target: goal}]
        conditions: [{when: inside, target: cursor, region: goal, for: 0.05, goto: answer}]
      answer:
        events: [{do: hide, target: goal}]
        conditions:
          - {when: digital, input: lever, is: rising, goto: keyed}
          - {when: button, input: hand, goto: clicked}
      keyed:
        events: [{do: end_trial, outcome: key}]
        conditions: [{when: timeout, after: 0.05, from: flip, goto: a}]
      clicked:
        events: [{do: end_trial, outcome: click}]
        conditions: [{when: key, key: space, goto: a}]
"""
HIGH = """
    targets: {cursor: {shape: circle, input: hand}}
    epochs:
      a:
        events: [{do: pulse, line: reward, duration: 1000}, {do: tone}]
        conditions: [{when: key, key: q, goto: end}]
"""


@pytest.fixture
def screen(new_screen):
    return new_screen()


def show(start, screen, body, form="fullscreen: true", output="{device: log}", env=None):
    rig = write("rig.yaml", RIG.replace("FORM", form).replace("OUTPUT", output))
    run = start("run", write_task(body), "--rig", rig, env=screen.env | (env or {}))
    run.wait_until(lambda: len(run.run.frames) > 0, "the first frame")
    return run


def see(run, screen, x, y, color):
    run.wait_until(lambda: screen.color(x, y) == color, f"{color} at {x}, {y}")


@pytest.mark.parametrize("form", ["fullscreen: true", slow("window: [800, 600]")])
def test_a_task_is_played_with_the_mouse_and_keys(start, screen, form):
    corner = (5, 5) if "fullscreen" in form else (105, 80)
    run = show(start, screen, REACH, form)
    see(run, screen, 700, 275, RED)
    pixels = screen.pixels()
    red = pixels[200:350, 620:780, 0] / 255
    assert red.sum() == pytest.approx(np.pi * 40**2, rel=0.002)  # True to scale.
    assert ((red > 0.1) & (red < 0.9)).sum() > 150  # Antialiased.
    assert (screen.color(500, 535), screen.color(*corner)) == (BLACK, WHITE)

    screen.do("mousemove", 400, 500)
    see(run, screen, 400, 500, BLUE)
    screen.do("mousemove", 720, 275)
    see(run, screen, 680, 275, BLACK)
    see(run, screen, *corner, BLACK)
    screen.do("key", "l")
    see(run, screen, 300, 275, RED)
    screen.do("mousemove", 300, 260)
    run.wait_for_event("enter", "answer", 2)
    screen.do("click", 1)
    run.wait_for_event("enter", "clicked")
    screen.do("key", "space")

    assert run.finish() == 0
    lines = [line.split("\t") for line in Path("run/trials.tsv").read_text().splitlines()]
    assert [(line[0], line[3], line[5]) for line in lines[1:]] == [
        ("1", "key", "1"),
        ("2", "click", "-1"),
    ]
    last = [row for row in run.run.kinematics if row["name"] == "hand"][-1]
    assert (last["x"], last["y"]) == pytest.approx((-9.975, 5.725))
    assert last["device_x"] == 305 - corner[0]
    frames = run.run.frames
    assert frames["clock"] == sorted(frames["clock"])
    assert all(row["tick"] / 1000 <= row["clock"] <= row["time"] + 1e-6 for row in frames)


@pytest.mark.slow
def test_every_press_of_a_burst_is_logged_once(start, screen):
    run = show(start, screen, HIGH.replace("1000", "0.1"))
    screen.do("mousemove", 400, 500)
    screen.do("type", "--delay", 4, "abcdefghij" * 20 + "q")
    assert run.finish() == 0
    pressed = [name for name, value in of_kind(run.run, "input", "name", "value") if value]
    assert pressed == [f"key.{key}" for key in "abcdefghij" * 20 + "q"]


@pytest.mark.parametrize(("how", "status"), [slow("Escape", 0), slow("close", 0), ("SIGKILL", 1)])
def test_losing_the_window_mid_pulse_leaves_the_line_safe(start, screen, how, status):
    box = TriggerBox()
    run = show(start, screen, HIGH, output=f"{{device: serial, port: {box.port}}}")
    run.wait_for_event("output", "reward")
    if how == "SIGKILL":
        os.kill(run.pids["display"], signal.SIGKILL)
    elif how == "close":
        screen.ask_to_close(screen.window)
    else:
        screen.do("mousemove", 400, 500, "key", how)
    assert run.finish() == status
    assert box.levels == [0, 1, 0]
    box.unplug()


@pytest.mark.slow
def test_f9_pauses_and_a_machine_with_no_sound_card_warns_and_runs(start, screen):
    run = show(start, screen, HIGH.replace("1000", "0.1"), env={"SDL_AUDIODRIVER": "absent"})
    screen.do("mousemove", 400, 500, "key", "F9")
    run.wait_until(
        lambda: "PAUSED" in screen.do("getwindowname", screen.window), "the title to say so"
    )
    screen.do("key", "F9")
    run.wait_for_event("operator", "resume")
    screen.do("key", "q")
    assert run.finish() == 0
    assert "warning: there is no sound card" in run.output


@pytest.mark.slow
def test_media_are_shown_and_sounds_reach_the_audio_driver(start, screen):
    write_image("blue.png", "blue")
    write_movie("grey.mp4", 21)
    write_sound("s.wav", 0.2)
    body = """
        targets:
          picture: {shape: image, file: blue.png, x: -10, width: 8}
          clip: {shape: movie, file: grey.mp4, x: 10, width: 8}
        epochs:
          a: {conditions: [{when: key, key: p, goto: b}]}
          b:
            events: [{do: play, target: clip}, {do: sound, file: s.wav}]
            conditions: [{when: key, key: q, goto: end}]
    """
    run = show(
        start, screen, body, env={"SDL_AUDIODRIVER": "disk", "SDL_DISKAUDIOFILE": "heard.raw"}
    )
    see(run, screen, 225, 340, BLUE)
    assert (screen.color(215, 375), screen.color(300, 330)) == (BLACK, BLACK)
    assert max(screen.color(700, 375)) < 8
    screen.do("mousemove", 400, 500, "key", "p")
    run.wait_until(lambda: abs(screen.color(700, 375)[0] - 200) < 5, "the movie's last frame")
    screen.do("key", "q")
    assert run.finish() == 0
    loud = np.flatnonzero(np.abs(np.fromfile("heard.raw", "<i2")) > 2000)
    assert (loud[-1] - loud[0]) / 2 / 48_000 == pytest.approx(0.2, abs=0.01)


def test_a_missing_monitor_is_reported_before_the_run(start, screen):
    rig = write("rig.yaml", RIG.replace("FORM", "screen: 3").replace("OUTPUT", "{device: log}"))
    run = start("run", write_task(HIGH), "--rig", rig, env=screen.env)
    assert run.finish() == 1
    assert "rig.yaml:2:19: error: there is no screen 3" in run.output
    assert not Path("run").exists()
