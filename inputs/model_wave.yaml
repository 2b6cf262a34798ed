# Full-wave shots over a faulted basin, recorded on a fixed spread, with snapshots of the first.
task: model
output: ../out/model_wave
velocity: {builtin: basin}
wavelet: {ricker: 15}
survey:
  sources: {x: {n: 29, step: 200, origin: 200}, z: 10}
  receivers: {x: {n: 301, step: 20}, z: 10}
  t: {n: 651, step: 0.004}
model:
  snapshots: [0.3, 0.6, 0.9, 1.2]
