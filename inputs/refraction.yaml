# First breaks of the shots that model_hammer.yaml makes, and the velocity that explains them.
task: refraction
output: ../out/refraction
after: model_hammer.yaml
data: {file: ../out/model_hammer/data.su}
# refraction: {picks: picks.txt}      # your own picks in place of the automatic ones
