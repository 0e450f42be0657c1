format: 1
trials: {rows: [{answer: ""}]}
start: a
epochs:
  a:
    events: [{do: start_trial}]
    conditions: [{when: key, key: "{answer}", goto: end}, {when: timeout, after: 1, goto: end}]
