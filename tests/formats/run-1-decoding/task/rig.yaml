format: 1
inputs: {hand: {device: recorded}}
neural: {source: playback, file: data.npz, samples: field, sample_rate: 100}
