# An orthogonal land survey, raw: receiver lines along x, and source lines along y.
task: model
output: ../out/model_3d
velocity: {top: 1800, gradient: 0.7}
wavelet: {ricker: 16}
survey:
  sources: {x: {n: 6, step: 180, origin: 90}, y: {n: 18, step: 60, origin: 30}}
  receivers: {x: {n: 19, step: 60}, y: {n: 7, step: 180}}
  t: {n: 151, step: 0.008}
model:
  kind: kirchhoff
  noise: 0.5
  reflectors:                                            # three points span a plane
    - {points: [[0, 0, 300], [1000, 0, 300], [0, 1000, 300]], coefficient: 0.08}
    - {points: [[0, 0, 480], [1000, 0, 600], [0, 1000, 560]], coefficient: -0.1}
    - {points: [[0, 0, 1000], [1000, 0, 1000], [0, 1000, 950]]}
    - {points: [[600, 600, 780]], coefficient: 0.3}      # and one is a diffractor
spoil:
  statics: 0.006
  gains: 3
  first_arrival: {velocity: 1900, amplitude: 4}
  hum: 50
  reversed: 0.02
  wild: 0.01
