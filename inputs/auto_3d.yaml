# From the raw 3-D shots that model_3d.yaml makes to a depth cube, with no velocity given.
task: auto
output: ../out/auto_3d
after: model_3d.yaml
data: {file: ../out/model_3d/data.su}
export: segy
