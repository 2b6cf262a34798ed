# Full-waveform inversion of the shots that model_wave.yaml makes, from the smoothed basin.
task: fwi
output: ../out/fwi
after: model_wave.yaml
data: {file: ../out/model_wave/data.su}
velocity: {builtin: basin, smooth: 200}
grid: {x: {n: 301, step: 20}, z: {n: 121, step: 20}}
wavelet: {ricker: 15}
fwi:
  stages:                              # leave them out for bands up to the whole wavelet
    - {frequency: 6, iterations: 10}
    - {frequency: 9, iterations: 10}
    - {frequency: 14, iterations: 5}
  true_velocity: {builtin: basin}      # only to report errors against
