format: 1
name: Desktop
note: Runs the examples that have no decoder. Measure your monitor and correct width_cm.

display:
  screen: 0
  fullscreen: true
  width_cm: 59.7

inputs:
  hand: {device: mouse}
  lever: {device: key, key: space}

outputs:
  reward: {device: log}
