# Reverse-time migration of the shots that model_wave_3d.yaml makes, in the smoothed model.
task: rtm
output: ../out/rtm_3d
after: model_wave_3d.yaml
data: {file: ../out/model_wave_3d/data.su}
velocity: {builtin: channel, smooth: 40}
wavelet: {ricker: 10}
