# Viscoelastic waves from explosions over an anticline, into geophones of two components.
task: model
output: ../out/model_elastic
velocity: {builtin: anticline}
shear_velocity: {top: 1000, gradient: 0.3}
density: gardner
q: 60
wavelet: {ricker: 12}
survey:
  sources: {x: {n: 13, step: 250, origin: 500}, z: 10}
  receivers: {x: {n: 201, step: 20}, component: [vertical, inline]}
  t: {n: 601, step: 0.004}
