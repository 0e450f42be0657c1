format: 1
name: Reaction time
note: >-
  Press the left arrow for a blue square and the right arrow for an orange one, wherever it
  appears. The trials are in reaction-time.csv.

variables:
  time_limit: {value: 1.5, min: 0.2, max: 10}
  onset: .nan
  reaction_time: {value: .nan, note: From the tick that showed the square to the tick of the press}

trials:
  table: reaction-time.csv
  repeats: 3
  order: shuffled
  same: [answer]
  max_in_a_row: 3
  repeat_on: [early]

targets:
  instructions:
    shape: text
    text: "Blue: left arrow\nOrange: right arrow\n\nPress space to begin"
  fixation: {shape: cross, visible: false}
  square: {shape: rectangle, width: 3, height: 3, x: position, color: "{color}", visible: false}
  feedback: {shape: text, text: "", y: -4, visible: false}

start: instructions
epochs:
  instructions:
    conditions:
      - {when: key, key: space, goto: fixate}
  fixate:
    events:
      - {do: hide, target: instructions}
      - {do: hide, target: feedback}
      - {do: start_trial}
      - {do: set, variable: onset, value: nan}
      - {do: set, variable: reaction_time, value: nan}
      - {do: show, target: fixation}
    conditions:
      - {when: key, key: any, goto: early}
      - {when: timeout, after: foreperiod, goto: respond}
  respond:
    events:
      - {do: show, target: square}
      - {do: set, variable: onset, value: time}
    conditions:
      - {when: key, key: "{answer}", goto: correct}
      - {when: key, key: any, goto: wrong}
      - {when: timeout, after: time_limit, from: flip, goto: slow}
  correct:
    events:
      - {do: set, variable: reaction_time, value: "round(time - onset, 3)"}
      - {do: look, target: feedback, text: "{1000 * reaction_time:.0f} ms"}
      - {do: end_trial, outcome: correct}
    conditions:
      - {when: timeout, after: 0, goto: feedback}
  wrong:
    events:
      - {do: set, variable: reaction_time, value: "round(time - onset, 3)"}
      - {do: look, target: feedback, text: Wrong key}
      - {do: end_trial, outcome: wrong}
    conditions:
      - {when: timeout, after: 0, goto: feedback}
  slow:
    events:
      - {do: look, target: feedback, text: Too slow}
      - {do: end_trial, outcome: slow}
    conditions:
      - {when: timeout, after: 0, goto: feedback}
  early:
    events:
      - {do: look, target: feedback, text: Too early}
      - {do: end_trial, outcome: early}
    conditions:
      - {when: timeout, after: 0, goto: feedback}
  feedback:
    events:
      - {do: hide, target: square}
      - {do: hide, target: fixation}
      - {do: show, target: feedback}
    conditions:
      - {when: timeout, after: 0.7, goto: fixate}

always:
  - {when: key, key: q, goto: end}
