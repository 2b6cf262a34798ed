# From the raw elastic shots that model_land.yaml makes to a depth image, with no velocity given.
task: auto
output: ../out/demo
after: model_land.yaml
data: {file: ../out/model_land/data.su}
