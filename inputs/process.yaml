# Processing of the raw line that model_raw.yaml makes. Each step decides whether it is needed.
task: process
output: ../out/process
after: model_raw.yaml
data: {file: ../out/model_raw/data.su}
# Any step can be set, or switched off:
# process: {bandpass: [8, 14, 55, 70], deconvolution: false}
# Or list your own steps, in your own order:
# process: {flow: [edit, mute, {bandpass: [8, 14, 55, 70]}, {residual_statics: auto}]}
