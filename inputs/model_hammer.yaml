# Hammer blows on a fixed spread of 48 geophones, over soil that fills a buried valley.
task: model
output: ../out/model_hammer
velocity: {builtin: weathering}
wavelet: {ricker: 55}
survey:
  sources: {x: {n: 13, step: 8}}
  receivers: {x: {n: 48, step: 2, origin: 1}}
  t: {n: 360, step: 0.0005, origin: -0.03}
model: {noise: 0.001}
