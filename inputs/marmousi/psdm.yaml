# Beam migration on first arrivals, onto a finer grid, as in Ferreira (2007).
task: psdm
output: ../../out/marmousi/psdm
after: model_streamer.yaml
data:
  file: ../../out/marmousi/model_streamer/data.su
  source: line
  mute: {velocity: 1500, delay: 0.15}
velocity: {file: vp.bin, x: {n: 2301, step: 4}, z: {n: 751, step: 4}, smooth: 100}
grid: {x: {n: 1200, step: 5, origin: 2800}, z: {n: 600, step: 5}}
psdm: {method: beams}
