format: 1
targets:
  eye: {input: gaze}
  steady: {shape: circle, x: "max(1, eye.x)"}
  spot: {shape: rectangle, width: 2 + eye.y}
start: a
epochs:
  a: {conditions: [{when: timeout, after: 1, goto: end}]}
