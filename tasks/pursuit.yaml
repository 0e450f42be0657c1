format: 1
name: Random-target pursuit
note: Each goal appears at a random place as soon as the one before it is touched.

variables:
  goals: {value: 50, min: 1, max: 10000}
  time_limit: {value: 5, min: 0.5, max: 30, note: Seconds allowed for each goal}
  reward_every: {value: 5, min: 1, max: 50, note: Hits for each reward}
  goal_x: 0
  goal_y: 0
  hits: 0

targets:
  goal: {shape: rectangle, width: 2.5, height: 2.5, color: orange, input: [goal_x, goal_y]}
  progress: {shape: meter, value: trial, max: goals, width: 20, height: 0.4, y: 14, color: gray}
  cursor:
    shape: circle
    radius: 0.5
    input: hand
    transforms:
      - {type: lowpass, cutoff: 30}

start: new_goal
epochs:
  new_goal:
    events:
      - {do: set, variable: goal_x, value: "uniform(-16, 16)"}
      - {do: set, variable: goal_y, value: "uniform(-11, 11)"}
    conditions:
      - {when: expression, test: trial >= goals, goto: end}
      - note: Draw again if it fell under the cursor
        when: expression
        test: hypot(goal.x - cursor.x, goal.y - cursor.y) < 5
        goto: new_goal
      - {when: timeout, after: 0, goto: pursue}
  pursue:
    events:
      - {do: start_trial}
    conditions:
      - {when: touching, target: cursor, region: goal, goto: hit}
      - {when: timeout, after: time_limit, goto: miss}
  hit:
    events:
      - {do: set, variable: hits, value: hits + 1}
      - {do: pulse, line: reward, duration: 0.1, if: hits % reward_every == 0}
      - {do: end_trial, outcome: hit}
    conditions:
      - {when: timeout, after: 0, goto: new_goal}
  miss:
    events:
      - {do: end_trial, outcome: miss}
    conditions:
      - {when: timeout, after: 0, goto: new_goal}

always:
  - {when: key, key: q, goto: end}
