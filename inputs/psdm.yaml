# Depth migration of the line that model.yaml makes, in its true velocity.
task: psdm
output: ../out/psdm
after: model.yaml
data: {file: ../out/model/data.su}
velocity: {top: 1500, gradient: 0.7}
grid: {z: {n: 481, step: 5}}
psdm: {method: beams}      # or kirchhoff, which keeps all of the noise
