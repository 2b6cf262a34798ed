# Velocity analysis of the line that model.yaml makes. Only task, data and output are needed.
task: mva
output: ../out/mva
after: model.yaml
data: {file: ../out/model/data.su}
velocity: 1500      # a poor start, so that the report has curved gathers to show
