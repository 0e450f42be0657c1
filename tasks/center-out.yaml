format: 1
name: Center-out
note: Hold the cursor at the centre, then reach to one of eight goals and hold it there.

variables:
  rounds: {value: 5, min: 1, max: 1000, note: Reaches to each goal}
  distance: {value: 10, min: 2, max: 13, note: From the centre to the goal}
  hold: {value: 0.3, min: 0, max: 2, note: Seconds that the cursor must stay in a circle}
  time_limit: {value: 3, min: 0.5, max: 20, note: Seconds allowed for the reach and its hold}
  reward_s: {value: 0.1, min: 0, max: 1}
  hits: 0

trials:
  factors:
    angle: [0, 45, 90, 135, 180, 225, 270, 315]
  repeats: rounds
  order: shuffled
  max_in_a_row: 1
  repeat_on: [miss]
  repeat_limit: 2

targets:
  home: {shape: circle, radius: 1.5, color: limegreen}
  goal:
    shape: circle
    radius: 1.5
    color: red
    visible: false
    x: distance * cos(radians(angle))
    y: distance * sin(radians(angle))
  score: {shape: text, text: "Score {hits}", y: 13.5}
  cursor: {shape: circle, radius: 0.5, color: white, input: hand}

start: center
epochs:
  center:
    events:
      - {do: hide, target: goal}
      - {do: start_trial}
      - {do: show, target: home}
    conditions:
      - {when: inside, target: cursor, region: home, for: hold, goto: reach}
  reach:
    events:
      - {do: hide, target: home}
      - {do: look, target: goal, color: red}
      - {do: show, target: goal}
    conditions:
      - {when: inside, target: cursor, region: goal, for: hold, goto: hit}
      - {when: timeout, after: time_limit, goto: miss}
  hit:
    events:
      - {do: look, target: goal, color: gold}
      - {do: pulse, line: reward, duration: reward_s}
      - {do: set, variable: hits, value: hits + 1}
      - {do: end_trial, outcome: hit}
    conditions:
      - {when: timeout, after: 0.3, goto: center}
  miss:
    events:
      - {do: hide, target: goal}
      - {do: end_trial, outcome: miss}
    conditions:
      - {when: timeout, after: 1, goto: center}

always:
  - {when: key, key: q, goto: end}
