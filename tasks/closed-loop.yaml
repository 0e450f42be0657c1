format: 1
name: Closed loop
note: >-
  Center-out, first by hand while training data are collected, and then by the brain. A Kalman
  filter is built in between, without stopping the run.

variables:
  calibration_trials: {value: 24, min: 8, max: 400}
  brain_trials: {value: 48, min: 1, max: 10000}
  hold: {value: 0.3, min: 0, max: 2, note: Seconds that the cursor must stay in a circle}
  time_limit: {value: 4, min: 1, max: 20, note: Seconds allowed for a reach and its hold}
  gain: {value: 1, min: 0, max: 3}
  assist: {value: 0, min: 0, max: 1, note: The computer's share of the control}
  control: hand
  score: {value: 0, note: The filter's cross-validated R²}

trials:
  factors:
    angle: [0, 45, 90, 135, 180, 225, 270, 315]
  repeats: forever
  order: shuffled

targets:
  goal: {shape: circle, radius: 2, color: limegreen}
  caption: {shape: text, text: Move the cursor into each circle, y: 13.7, color: gray}
  cursor:
    shape: circle
    radius: 0.5
    input: hand
    transforms:
      - {type: lowpass, cutoff: 15}

decoders:
  brain:
    type: kalman
    bin: 0.05
    train_on: cursor
    units: {min_rate: 1}
    gain: gain
    assist: assist
    toward: goal
    score: score

start: begin
epochs:
  begin:
    conditions:
      - {when: inside, target: cursor, region: goal, goto: center}
  center:
    events:
      - {do: collect, decoder: brain, if: control == 'hand'}
      - {do: move, target: goal, x: 0, y: 0}
      - {do: look, target: goal, color: limegreen}
    conditions:
      - {when: inside, target: cursor, region: goal, for: hold, goto: reach}
      - {when: timeout, after: time_limit, goto: reach}
  reach:
    events:
      - {do: start_trial}
      - {do: move, target: goal, x: 10 * cos(radians(angle)), y: 10 * sin(radians(angle))}
      - {do: look, target: goal, color: red}
    conditions:
      - {when: inside, target: cursor, region: goal, for: hold, goto: hit}
      - {when: timeout, after: time_limit, goto: miss}
  hit:
    events:
      - {do: look, target: goal, color: gold}
      - {do: pulse, line: reward, duration: 0.1}
      - {do: end_trial, outcome: hit}
    conditions:
      - {when: timeout, after: 0.2, goto: next}
  miss:
    events:
      - {do: end_trial, outcome: miss}
    conditions:
      - {when: timeout, after: 0, goto: next}
  next:
    conditions:
      - {when: expression, test: trial >= calibration_trials + brain_trials, goto: end}
      - {when: expression, test: control == 'hand' and trial >= calibration_trials, goto: train}
      - {when: timeout, after: 0, goto: center}
  train:
    events:
      - {do: train, decoder: brain}
      - {do: look, target: caption, text: Building the filter}
    conditions:
      - {when: trained, decoder: brain, goto: hand_over}
  hand_over:
    events:
      - {do: follow, target: cursor, input: brain}
      - {do: set, variable: control, value: "'brain'"}
      - {do: look, target: cursor, color: deepskyblue}
      - {do: look, target: caption, text: "Brain control (R² {score:.2f})"}
    conditions:
      - {when: timeout, after: 0.5, goto: center}

always:
  - {when: key, key: q, goto: end}
