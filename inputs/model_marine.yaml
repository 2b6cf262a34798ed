# A streamer line over a faulted basin under 200 m of water, with its ghosts and multiples.
task: model
output: ../out/model_marine
velocity: {builtin: basin}
wavelet: {ricker: 16}
wave: {free_surface: true, aperture: 500}
survey:
  sources: {x: {n: 121, step: 25, origin: 2000}, z: 8}
  receivers: {offset: {n: 72, step: 25, origin: -1875}, z: 10}
  t: {n: 501, step: 0.004}
