format: 1
name: Meter
note: >-
  Four units push the level up and four push it down; hold it in the band. Run it on
  rigs/tuned-units.yaml, whose units follow the height of the hand.

variables:
  smoothing: {value: 0.5, min: 0.05, max: 5, note: The integrator's time constant}
  level: 0

trials:
  factors:
    height: [-6, 0, 6]
  repeats: 6
  order: shuffled
  max_in_a_row: 1

targets:
  gauge: {shape: meter, value: level, min: -10, max: 10, width: 20, height: 3, rotation: 90, color: steelblue}
  goal: {shape: rectangle, width: 7, height: 4, y: height, color: gold, opacity: 0.4}
  cursor: {shape: rectangle, width: 5, height: 0.3, input: rate}

decoders:
  rate:
    type: integrator
    units: [1, 2, 3, 4, 5, 6, 7, 8]
    weights: [0.05, 0.05, 0.05, 0.05, -0.05, -0.05, -0.05, -0.05]
    time_constant: smoothing
    min: -10
    max: 10
    axes: [y]
    variables: [level]

start: aim
epochs:
  aim:
    events:
      - {do: start_trial}
    conditions:
      - {when: inside, target: cursor, region: goal, for: 0.5, goto: hit}
      - {when: timeout, after: 8, goto: miss}
  hit:
    events:
      - {do: pulse, line: reward, duration: 0.1}
      - {do: end_trial, outcome: hit}
    conditions:
      - {when: timeout, after: 0.3, goto: aim}
  miss:
    events:
      - {do: end_trial, outcome: miss}
    conditions:
      - {when: timeout, after: 0.3, goto: aim}

always:
  - {when: key, key: q, goto: end}
