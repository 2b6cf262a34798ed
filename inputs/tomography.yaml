# The velocity in depth of the line that model.yaml makes, from a start that is too slow.
task: tomography
output: ../out/tomography
after: model.yaml
data: {file: ../out/model/data.su}
velocity: {top: 1500, gradient: 0.5}      # or a result of task mva
