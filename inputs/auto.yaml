# From the raw shots that model_raw.yaml makes to a depth image, with no velocity given.
task: auto
output: ../out/auto
after: model_raw.yaml
data: {file: ../out/model_raw/data.su}
# On request, with their usual keys:
# fwi: {max_frequency: 12}
# rtm: {angle_gathers: true}
