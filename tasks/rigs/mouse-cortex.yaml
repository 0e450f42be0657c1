format: 1
name: Simulated cortex, driven by the mouse

inputs:
  hand: {device: mouse}

outputs:
  reward: {device: log}

neural: {source: cortex, input: hand, units: 96, window: true}
