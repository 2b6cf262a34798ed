# Velocity analysis as in Maciel (2011): differential semblance on 9 by 8 nodes, from a gradient.
task: mva
output: ../../out/marmousi/mva
after: model_streamer.yaml
data:
  file: ../../out/marmousi/model_streamer/data.su
  source: line
  mute: {velocity: 1500, delay: 0.15}
velocity: {top: 1500, gradient: 400}
mva: {objective: differential, knots: {x: 9, t: 8}, scan: false, iterations: 50}
