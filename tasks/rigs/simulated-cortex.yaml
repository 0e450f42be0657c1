format: 1
name: Simulated cortex with a virtual subject

inputs:
  hand: {device: subject}

outputs:
  reward: {device: log}

neural: {source: cortex, input: hand, units: 96, window: true}
