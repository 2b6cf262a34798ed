# From the shots that model.yaml makes to a depth image, with no velocity given.
task: auto
output: ../out/auto
after: model.yaml
data: {file: ../out/model/data.su}
# On request, with their usual keys:
# fwi: {max_frequency: 12}
# rtm: {angle_gathers: true}
