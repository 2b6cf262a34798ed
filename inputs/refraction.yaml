# First breaks of the shots that model_wave.yaml makes, and the velocity that explains them.
task: refraction
output: ../out/refraction
after: model_wave.yaml
data: {file: ../out/model_wave/data.su}
# refraction: {picks: picks.txt}      # your own picks in place of the automatic ones
