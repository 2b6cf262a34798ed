# Image-domain least squares with the settings of Albano (2018).
task: lsm
output: ../../out/marmousi/lsm
after: model_streamer.yaml
data:
  file: ../../out/marmousi/model_streamer/data.su
  source: line
  mute: {velocity: 1500, delay: 0.15}
velocity: {file: vp.bin, x: {n: 2301, step: 4}, z: {n: 751, step: 4}, smooth: 100}
grid: {x: {n: 767, step: 12}, z: {n: 251, step: 12}}
wavelet: {ricker: 15}
rtm: {direct_wave: keep}
lsm: {spacing: 250, window: nuttall, damping: 0.2}    # leave the last two out for a better result
