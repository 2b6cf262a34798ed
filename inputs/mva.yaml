# Velocity analysis of the line that model.yaml makes. Only task, data and output are needed.
task: mva
output: ../out/mva
data: {file: ../out/model/data.su}
velocity: 1500      # a poor start, so that the report has curved gathers to show
