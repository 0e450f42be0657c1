# Uses every kind of format 1 that needs no decoder. Later versions of TG must run it unchanged.
format: 1
name: Every kind
workspace: {width: 40, height: 30, units: cm, background: "#101010"}

variables:
  score: {value: 0, min: 0, max: 10, note: Trials done}
  px: 1
  py: 2

trials:
  blocks:
    - {name: listed, rows: [{side: -1, w: 1}, {side: 1, w: 2}], weights: w, order: shuffled}
    - {name: tabled, table: rows.csv}
    - {name: crossed, factors: {side: [-1, 1], w: [1]}, order: random}
  max_in_a_row: 2
  same: [side]
  repeat_on: [miss]
  repeat_at: once
  repeat_limit: 1
  staircases:
    size: {start: 2, steps: [0.5, 0.25], down: 2, up: 1, min: 0.5}

targets:
  goal: {shape: circle, radius: size, x: 8 * side, color: red}
  halo: {shape: ring, radius: 3, input: goal, show_to: operator}
  bar: {shape: rectangle, width: 4, height: 1, rotation: 30, y: -8, layer: -1}
  fix: {shape: cross, opacity: 0.5}
  wedge: {shape: polygon, points: [[0, 0], [2, 0], [0, 2]], input: [px, py]}
  label: {shape: text, text: "Score {score}", y: 12}
  gauge: {shape: meter, value: score, max: 10, y: -13}
  photo: {shape: image, file: dot.png, width: 3, x: -15}
  clip: {shape: movie, file: clip.mp4, height: 3, x: 15, visible: false}
  cursor:
    shape: circle
    radius: 0.5
    z: 0
    input: hand
    transforms:
      - {type: shift, x: 1}
      - {type: scale, gain: 2}
      - {type: rotate, angle: 0}
      - {type: expression, x: x - 2}
      - {type: delay, duration: 0.01}
      - {type: lowpass, cutoff: 50}
      - {type: clamp}
  drift:
    input: cursor
    transforms: [{type: differentiate}, {type: integrate}]

start: cue
epochs:
  cue:
    events:
      - {do: start_trial}
      - {do: show, target: fix}
      - {do: move, target: bar, x: 0}
      - {do: animate, target: bar, path: [[5, -8]], duration: 0.05}
      - {do: play, target: clip}
      - {do: sound, file: click.wav, name: click}
      - {do: code, line: codes, value: trial}
      - {do: output, line: light, value: 1}
    conditions:
      - when: all
        of:
          - {when: animation_done, target: bar}
          - {when: movie_done, target: clip}
          - {when: sound_done, sound: click}
        goto: act
  act:
    events:
      - {do: hide, target: fix}
      - {do: stop, target: clip}
      - {do: output, line: light, value: 0}
      - {do: follow, target: wedge, input: drift}
      - {do: look, target: goal, color: gold}
      - {do: marker, text: "go {side}"}
    conditions:
      - {when: invalid, input: hand, goto: end}
      - when: any
        of:
          - {when: touching, target: cursor, region: bar}
          - {when: inside, target: cursor, region: goal, for: 0.05}
          - {when: button, input: hand}
        goto: hit
      - {when: outside, target: cursor, region: goal, for: 0.2, goto: miss}
  hit:
    events:
      - {do: pulse, line: reward, duration: 0.02}
      - {do: tone, if: score < 3}
      - {do: set, variable: score, value: score + 1}
      - {do: end_trial, outcome: hit}
    conditions:
      - {when: trials_done, goto: end}
      - {when: block_done, goto: rest}
      - {when: timeout, after: 0.05, from: flip, goto: cue}
  miss:
    events:
      - {do: end_trial, outcome: miss}
    conditions:
      - {when: expression, test: epoch_time >= 0.01, goto: cue}
  rest:
    events:
      - {do: speak, text: Rest}
      - {do: stop_sound}
    conditions:
      - {when: timeout, after: 0.1, goto: cue}

always:
  - {when: key, key: q, goto: end}
  - {when: digital, input: lever, is: rising, except: [cue, miss], goto: rest}

layout:
  cue: [0, 0]
