# Reverse-time migration of the shots that model_wave.yaml makes, in the smoothed basin.
task: rtm
output: ../out/rtm
after: model_wave.yaml
data: {file: ../out/model_wave/data.su}
velocity: {builtin: basin, smooth: 60}
wavelet: {ricker: 15}
rtm:
  conditions: [true_amplitude, correlation, decomposition, poynting]
  angle_gathers: true
