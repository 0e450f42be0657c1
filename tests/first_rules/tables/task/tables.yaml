format: 1
variables: {label: "2E3"}
trials:
  blocks:
    - {name: csv, table: a.csv}
    - {name: xlsx, table: b.xlsx}
    - {name: listed, rows: [{cell: 1.10, pair: True}, {cell: 2.0, pair: .nan}]}
start: a
epochs:
  a:
    events: [{do: start_trial}, {do: marker, text: "{cell} {pair} {label}"}, {do: end_trial, outcome: ok}]
    conditions: [{when: timeout, after: 0.01, goto: a}]
