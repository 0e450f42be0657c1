# Uses every key of format 1. Later versions of TG must open it unchanged.
format: 1
name: Every key
rate: 500
display:
  screen: 0
  fullscreen: false
  window: [800, 600]
  width_cm: 52.7
  distance_cm: 57
  refresh: 120
  vsync: true
  photodiode: {corner: top-left, size: 40}
inputs:
  hand: {device: mouse, bridge: 0.1, stale_after: 1}
  lever: {device: key, key: space}
  pedal: {device: mouse_button, button: right}
outputs:
  reward: {device: serial, port: COM3, baud: 115200, bit: 0, max_high: 1}
  light: {device: serial, port: COM3, baud: 115200, bit: 1, safe: 0}
  codes: {device: log}
