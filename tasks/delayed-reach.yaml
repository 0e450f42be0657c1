format: 1
name: Delayed reach
note: >-
  One hand holds a lever throughout. The other waits at the centre while a ring marks the goal,
  and reaches when the centre goes dark. Letting go of the lever aborts the trial at any point.
  With no rig, the lever is the space bar.

variables:
  rounds: {value: 5, min: 1, max: 1000}
  shortest_delay: {value: 0.5, min: 0.1, max: 5}
  longest_delay: {value: 1.5, min: 0.1, max: 5}
  delay: 0
  go_time: {value: .nan, note: When the centre went dark}
  reaction_time: {value: .nan, note: From then until the cursor left it}

trials:
  factors:
    angle: [0, 90, 180, 270]
    distance: [6, 11]
  repeats: rounds
  order: shuffled
  repeat_on: [early, aborted]

targets:
  prompt: {shape: text, text: Hold the lever, y: 4}
  home: {shape: circle, radius: 1.5, color: limegreen, visible: false}
  goal:
    shape: ring
    radius: 1.8
    solid: true
    color: deepskyblue
    visible: false
    x: distance * cos(radians(angle))
    y: distance * sin(radians(angle))
  cursor: {shape: circle, radius: 0.5, input: hand}

start: wait
epochs:
  wait:
    events:
      - {do: show, target: prompt}
    conditions:
      - {when: trials_done, goto: end}
      - {when: digital, input: lever, is: high, for: 0.2, goto: center}
  center:
    events:
      - {do: start_trial}
      - {do: set, variable: go_time, value: nan}
      - {do: set, variable: reaction_time, value: nan}
      - {do: set, variable: delay, value: "uniform(shortest_delay, longest_delay)"}
      - {do: hide, target: prompt}
      - {do: show, target: home}
    conditions:
      - {when: inside, target: cursor, region: home, for: 0.3, goto: delay}
  delay:
    events:
      - {do: show, target: goal}
    conditions:
      - {when: outside, target: cursor, region: home, goto: early}
      - {when: timeout, after: delay, from: flip, goto: go}
  go:
    events:
      - {do: hide, target: home}
      - {do: set, variable: go_time, value: time}
    conditions:
      - {when: outside, target: cursor, region: home, goto: reach}
      - {when: timeout, after: 1, goto: miss}
  reach:
    events:
      - {do: set, variable: reaction_time, value: "round(time - go_time, 3)"}
    conditions:
      - {when: inside, target: cursor, region: goal, for: 0.3, goto: hit}
      - {when: timeout, after: 2, goto: miss}
  hit:
    events:
      - {do: pulse, line: reward, duration: 0.15}
      - {do: tone, frequency: 880, volume: 0.3}
      - {do: end_trial, outcome: hit}
    conditions:
      - {when: timeout, after: 0.2, goto: rest}
  early:
    events:
      - {do: end_trial, outcome: early}
    conditions:
      - {when: timeout, after: 0, goto: rest}
  miss:
    events:
      - {do: end_trial, outcome: miss}
    conditions:
      - {when: timeout, after: 0, goto: rest}
  abort:
    events:
      - {do: tone, frequency: 220, duration: 0.3, volume: 0.3}
      - {do: end_trial, outcome: aborted}
    conditions:
      - {when: timeout, after: 0, goto: rest}
  rest:
    events:
      - {do: hide, target: home}
      - {do: hide, target: goal}
    conditions:
      - {when: timeout, after: 0.8, goto: wait}

always:
  - {when: key, key: q, goto: end}
  - {when: digital, input: lever, is: low, except: [wait, hit, early, miss, rest], goto: abort}
