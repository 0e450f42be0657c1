format: 1
name: Second monitor and a serial trigger box

display:
  screen: 1
  fullscreen: true
  width_cm: 59.7
  refresh: 60
  photodiode: {corner: bottom-right, size: 60}

inputs:
  hand: {device: mouse}
  lever: {device: mouse_button, button: right}

outputs:
  reward: {device: serial, port: COM3, bit: 0, max_high: 1}
