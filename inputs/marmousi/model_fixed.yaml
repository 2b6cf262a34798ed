# Full-wave shots on a fixed spread, for fwi. See model_streamer.yaml for vp.bin.
task: model
output: ../../out/marmousi/model_fixed
velocity: {file: vp.bin, x: {n: 2301, step: 4}, z: {n: 751, step: 4}}
grid: {x: {n: 751, step: 10, origin: 1000}, z: {n: 250, step: 10}}
wavelet: {ricker: 10}
survey:
  sources: {x: {n: 63, step: 120, origin: 1030}, z: 20}
  receivers: {x: {n: 751, step: 10, origin: 1000}, z: 20}
  t: {n: 1251, step: 0.004}
