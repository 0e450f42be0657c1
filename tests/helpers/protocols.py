"""A short protocol with every kind of step, for the tests of protocols."""

import json
from pathlib import Path

from tests.helpers.support import write

RIG = """\
format: 1
rate: 200
display: {window: [200, 150], vsync: false}
inputs: {hand: {device: subject}}
outputs: {reward: {device: log}}
neural: {source: cortex, input: hand, units: 24, depth: 3}
"""
REACH = """\
format: 1
variables:
  seconds: {value: 6, min: 0.1, max: 600}
  size: {value: 2, min: 0.5, max: 9}
  jumps: 0
targets:
  goal: {shape: circle, radius: size}
  cursor: {shape: circle, radius: 0.5, input: hand}
decoders:
  brain: {type: kalman, train_on: cursor}
start: jump
epochs:
  jump:
    events:
      - {do: collect, decoder: brain}
      - {do: set, variable: jumps, value: jumps + 1}
      - {do: move, target: goal, x: "uniform(-9, 9)", y: "uniform(-9, 9)"}
    conditions:
      - {when: expression, test: time > seconds, goto: end}
      - {when: inside, target: cursor, region: goal, for: 0.1, goto: jump}
      - {when: timeout, after: 1, goto: jump}
"""
PROTOCOL = """\
format: 1
name: Short <b>visit</b>
rig: rig.yaml
steps:
  - {step: checklist, name: Prepare, items: [Consent, Comfort]}
  - {step: instructions, name: Explain, text: Reach for the circle.}
  - {step: task, name: By hand, file: reach.yaml, expose: {size: {label: Size, min: 1, max: 4}}, carry: [size, jumps]}
  - {step: train, name: Train, decoder: brain, from: [By hand], least_score: -100}
  - {step: rest, name: Rest, duration: 0.2}
  - {step: task, name: By brain, file: reach.yaml, set: {seconds: 600}, time_limit: 300, expose: {seconds: Length}}
"""
WAIT = """\
format: 1
variables: {seconds: 600, size: 2}
targets: {goal: {shape: circle, radius: size}}
start: wait
epochs:
  wait: {conditions: [{when: expression, test: time > seconds, goto: end}]}
"""
BARE_RIG = "format: 1\nrate: 100\ndisplay: {window: [200, 150], vsync: false}\n"


def write_protocol(text=PROTOCOL, rig=RIG):
    for name, content in (("rig.yaml", rig), ("reach.yaml", REACH), ("wait.yaml", WAIT)):
        write(name, content)
    return Path(write("visit.yaml", text))


def write_steps(*steps, rig=BARE_RIG):
    listed = "".join(f"  - {step}\n" for step in steps)
    return write_protocol(f"format: 1\nname: Test\nrig: rig.yaml\nsteps:\n{listed}", rig)


def logged(*events):
    """The entries of these kinds in the only visit."""
    logs = list(Path("runs").glob("*/visit.jsonl"))
    lines = logs[0].read_text().split("\n")[:-1] if logs else []
    return [entry for entry in map(json.loads, lines) if entry["event"] in events]
