# Least-squares RTM of the same shots, in a lower band and so on a coarser grid.
task: lsrtm
output: ../out/lsrtm
after: model_wave.yaml
data: {file: ../out/model_wave/data.su, bandpass: [2, 4, 14, 20]}
velocity: {builtin: basin, smooth: 60}
grid: {x: {n: 301, step: 20}, z: {n: 121, step: 20}}
wavelet: {ricker: 15}
lsrtm:
  iterations: 6
  true_perturbation: {velocity: {builtin: basin}}
