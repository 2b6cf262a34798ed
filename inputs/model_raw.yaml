# A land line as the recorder leaves it: five reflectors under everything that spoils field data.
task: model
output: ../out/model_raw
velocity: {top: 1700, gradient: 0.7}
wavelet: {ricker: 24}
survey:
  sources: {x: {n: 101, step: 40}}
  receivers: {offset: {n: 48, step: 40, origin: 40}}
  t: {n: 501, step: 0.004}
model:
  kind: kirchhoff
  noise: 0.5                                             # of the reflections' RMS in each shot
  reflectors:
    - {points: [[-1000, 380], [8000, 380]], coefficient: 0.06}
    - {points: [[-1000, 700], [1500, 700], [2300, 860], [3100, 700], [8000, 700]], coefficient: -0.08}
    - {points: [[-1000, 1000], [8000, 1450]]}
    - {points: [[-1000, 1750], [1800, 1750], [2700, 1580], [3600, 1750], [8000, 1750]]}
    - {points: [[-1000, 2100], [8000, 2100]], coefficient: 0.15}
spoil:
  statics: 0.007                                         # seconds
  gains: 4                                               # decibels
  first_arrival: {velocity: 1900, amplitude: 5}
  ground_roll: {velocity: 450, amplitude: 20}            # aliased at this receiver interval
  air_blast: 3
  reverberation: {lag: 0.044, strength: -0.5}
  minimum_phase: true
  hum: 50
  reversed: 0.03
  wild: 0.02
  dead: 0.01
  spikes: 0.02
