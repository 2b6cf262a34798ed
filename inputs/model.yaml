# A small marine-style line: five reflectors and a diffractor under v = 1500 + 0.7 z.
task: model
output: ../out/model
velocity: {top: 1500, gradient: 0.7}
wavelet: {ricker: 22}
survey:
  sources: {x: {n: 101, step: 50}}
  receivers: {offset: {n: 40, step: 50, origin: 100}}    # the spread moves with the shot
  t: {n: 551, step: 0.004}
model:
  kind: kirchhoff
  noise: 0.3                                             # of each shot's RMS
  reflectors:
    - {points: [[-1000, 350], [8000, 350]], coefficient: 0.05}
    - {points: [[-1000, 650], [2000, 650], [3000, 850], [4000, 650], [8000, 650]], coefficient: -0.08}
    - {points: [[-1000, 950], [8000, 1400]], coefficient: 0.1}
    - {points: [[-1000, 1700], [2500, 1700], [3500, 1500], [4500, 1700], [8000, 1700]]}
    - {points: [[-1000, 2100], [8000, 2100]], coefficient: 0.15}
    - {points: [[1800, 1400]], coefficient: 0.5}         # one point is a diffractor
