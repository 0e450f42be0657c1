format: 1
name: ReFIT and adaptation
note: >-
  Velocity control. A first filter is built from reaches by hand, and a second by ReFIT from reaches
  made with the first. That one then keeps adapting while it is used.

variables:
  stage_trials: {value: 24, min: 8, max: 400, note: "By hand, and again with the first filter"}
  trials_in_all: {value: 120, min: 1, max: 10000}
  half_life: {value: 20, min: 0, max: 3600, note: Seconds. 0 turns adaptation off}
  control: hand

trials:
  factors:
    angle: [0, 45, 90, 135, 180, 225, 270, 315]
  repeats: forever
  order: shuffled

targets:
  goal: {shape: circle, radius: 2, color: red}
  cursor: {shape: circle, radius: 0.5, input: hand}

decoders:
  brain: {type: kalman, control: velocity, train_on: cursor, toward: goal}

start: center
epochs:
  center:
    events:
      - {do: collect, decoder: brain, block: "{control}", if: control != 'refit'}
      - {do: move, target: goal, x: 0, y: 0}
    conditions:
      - {when: inside, target: cursor, region: goal, for: 0.3, goto: reach}
      - {when: timeout, after: 3, goto: reach}
  reach:
    events:
      - {do: start_trial}
      - {do: move, target: goal, x: 10 * cos(radians(angle)), y: 10 * sin(radians(angle))}
    conditions:
      - {when: inside, target: cursor, region: goal, for: 0.3, goto: hit}
      - {when: timeout, after: 3, goto: miss}
  hit:
    events:
      - {do: pulse, line: reward, duration: 0.1}
      - {do: end_trial, outcome: hit}
    conditions:
      - {when: timeout, after: 0, goto: next}
  miss:
    events:
      - {do: end_trial, outcome: miss}
    conditions:
      - {when: timeout, after: 0, goto: next}
  next:
    conditions:
      - {when: expression, test: trial >= trials_in_all, goto: end}
      - {when: expression, test: trial == stage_trials, goto: train}
      - {when: expression, test: trial == 2 * stage_trials, goto: refit}
      - {when: timeout, after: 0, goto: center}
  train:
    events:
      - {do: train, decoder: brain, name: first}
      - {do: set, variable: control, value: "'first'"}
    conditions:
      - {when: trained, decoder: brain, goto: hand_over}
  refit:
    events:
      - {do: train, decoder: brain, name: refit, blocks: [first], refit: true}
      - {do: set, variable: control, value: "'refit'"}
    conditions:
      - {when: trained, decoder: brain, goto: hand_over}
  hand_over:
    events:
      - {do: follow, target: cursor, input: brain}
      - {do: adjust, decoder: brain, adapt: half_life, if: control == 'refit'}
    conditions:
      - {when: timeout, after: 0, goto: center}

always:
  - {when: key, key: q, goto: end}
