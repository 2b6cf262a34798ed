# Image-domain least squares on the shots that model_wave.yaml makes. To try another damping:
#   hpcseis run inputs/lsm.yaml --set lsm.functions=../out/lsm/result.h5 \
#       --set lsm.damping=0.2 --set output=../out/lsm_damped
task: lsm
output: ../out/lsm
after: model_wave.yaml
data: {file: ../out/model_wave/data.su}
velocity: {builtin: basin, smooth: 60}
grid: {x: {n: 401, step: 15}, z: {n: 161, step: 15}}
wavelet: {ricker: 15}
rtm: {direct_wave: mute}
