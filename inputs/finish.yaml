# Finishing the image of psdm.yaml, and delivering it in time and in depth.
task: finish
output: ../out/finish
after: psdm.yaml
result: ../out/psdm
finish: {angle_stacks: true}     # the steps against noise and moveout are tried in any case
export: segy
delivery: {domain: both, text: ["A modelled line"]}
