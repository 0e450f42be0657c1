format: 1
name: Simulated cortex, driven by the mouse
note: Its units are tuned strongly, so that a mouse held still gives a steady cursor.

inputs:
  hand: {device: mouse}

outputs:
  reward: {device: log}

neural: {source: cortex, input: hand, units: 96, depth: 3, window: true}
