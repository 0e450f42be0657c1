format: 1
name: Discrete choice
note: >-
  Reach for one of four goals. After the labelled trials a classifier is built, and from then on
  the spikes of the reach choose the goal, which a ring marks.

variables:
  labelled_trials: {value: 24, min: 8, max: 400}
  decoded_trials: {value: 24, min: 1, max: 10000}
  control: hand
  chosen: {value: 0, note: The decoded angle}
  confidence: {value: 0, note: Its probability}

trials:
  factors:
    angle: [0, 90, 180, 270]
  repeats: forever
  order: shuffled

targets:
  home: {shape: circle, radius: 1.5, color: limegreen}
  goal:
    shape: circle
    radius: 2
    color: red
    visible: false
    x: 10 * cos(radians(angle))
    y: 10 * sin(radians(angle))
  marker:
    shape: ring
    radius: 3
    thickness: 0.4
    color: deepskyblue
    visible: false
    x: 10 * cos(radians(chosen))
    y: 10 * sin(radians(chosen))
  cursor: {shape: circle, radius: 0.5, input: hand}

decoders:
  choice: {type: classifier, from: 0.2, to: 0.9, variable: chosen, probability: confidence}

start: center
epochs:
  center:
    events:
      - {do: hide, target: goal}
      - {do: hide, target: marker}
      - {do: show, target: home}
    conditions:
      - {when: expression, test: trial >= labelled_trials + decoded_trials, goto: end}
      - {when: expression, test: control == 'hand' and trial >= labelled_trials, goto: train}
      - {when: inside, target: cursor, region: home, for: 0.3, goto: cue}
  cue:
    events:
      - {do: start_trial}
      - {do: hide, target: home}
      - {do: show, target: goal}
      - {do: classifier_state, decoder: choice, label: angle}
    conditions:
      - {when: classified, decoder: choice, goto: result}
  result:
    events:
      - {do: show, target: marker, if: control == 'brain'}
      - {do: end_trial, outcome: labelled, if: control == 'hand'}
      - {do: pulse, line: reward, duration: 0.1, if: control == 'hand' or chosen == angle}
      - {do: end_trial, outcome: "{'hit' if chosen == angle else 'miss'}"}
    conditions:
      - {when: timeout, after: 0.5, goto: center}
  train:
    events:
      - {do: train, decoder: choice}
      - {do: set, variable: control, value: "'brain'"}
    conditions:
      - {when: trained, decoder: choice, goto: center}

always:
  - {when: key, key: q, goto: end}
