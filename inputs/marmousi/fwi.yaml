# Seven widening bands of twenty iterations, by preconditioned L-BFGS.
task: fwi
output: ../../out/marmousi/fwi
after: model_fixed.yaml
data: {file: ../../out/marmousi/model_fixed/data.su}
velocity: {file: vp.bin, x: {n: 2301, step: 4}, z: {n: 751, step: 4}, smooth: 300}
grid: {x: {n: 751, step: 10, origin: 1000}, z: {n: 250, step: 10}}
wavelet: {ricker: 10}
fwi:
  stages: [{frequency: 3}, {frequency: 7.5}, {frequency: 12}, {frequency: 16.5}, {frequency: 21},
           {frequency: 25.5}, {}]
  iterations: 20
  bounds: [1400, 5600]
  true_velocity: {file: vp.bin, x: {n: 2301, step: 4}, z: {n: 751, step: 4}}
