format: 1
targets: {cursor: {shape: circle, input: hand}}
decoders: {brain: {type: kalman, train_on: cursor}}
start: a
epochs:
  a: {events: [{do: collect, decoder: brain}], conditions: [{when: timeout, after: 2.5, goto: b}]}
  b: {events: [{do: train, decoder: brain}], conditions: [{when: trained, decoder: brain, goto: end}]}
