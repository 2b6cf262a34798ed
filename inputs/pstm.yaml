# Time migration of the same line, on a finer grid, with the velocity that mva.yaml finds.
task: pstm
output: ../out/pstm
after: mva.yaml
data:
  file: ../out/model/data.su
  bandpass: [3, 6, 55, 75]
velocity: {file: ../out/mva/result.h5}
grid: {x: {n: 401, step: 12.5, origin: 500}}
pstm: {max_angle: 60, gather_spacing: 250}
