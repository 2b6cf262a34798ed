# A random land line with true physics: hills, weathering, ground roll, Q, a causal source and noise.
# Each seed gives another. The other earths are marine, basalt, salt and hammer.
task: model
output: ../out/model_land
model: {earth: land, seed: 1}
