# Nine full-wave shots over the salt dome and its channel, into a fixed spread.
task: model
output: ../out/model_wave_3d
velocity: {builtin: channel}
wavelet: {ricker: 10}
survey:
  sources: {x: {n: 3, step: 600, origin: 400}, y: {n: 3, step: 600, origin: 400}, z: 20}
  receivers: {x: {n: 51, step: 40}, y: {n: 26, step: 80}, z: 20}
  t: {n: 176, step: 0.008}
