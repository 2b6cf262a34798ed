# The classic Marmousi survey as Born data in the smoothed model, for mva, psdm, rtm, lsm and lsrtm.
# Put your own copy of the model (Versteeg 1994) beside this file as vp.bin: float32 in m/s, depth
# fastest. If its grid is another, change `x` and `z` wherever vp.bin is named.
task: model
output: ../../out/marmousi/model_streamer
velocity: {file: vp.bin, x: {n: 2301, step: 4}, z: {n: 751, step: 4}, smooth: 100}
grid: {x: {n: 767, step: 12}, z: {n: 251, step: 12}}
wavelet: {ricker: 15}
survey:
  sources: {x: {n: 240, step: 25, origin: 3000}, z: 8}
  receivers: {offset: {n: 96, step: 25, origin: -2575}, z: 12}
  t: {n: 751, step: 0.004}
model:
  kind: born
  perturbation:
    velocity: {file: vp.bin, x: {n: 2301, step: 4}, z: {n: 751, step: 4}}
