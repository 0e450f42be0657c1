format: 1
name: Eight units that follow the height of the hand
note: To play it yourself, change the hand's device to mouse.

inputs:
  hand: {device: subject}

outputs:
  reward: {device: log}

neural: {source: cortex, input: hand, tuning: tuned-units.csv, window: true}
