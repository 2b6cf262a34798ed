# PP and PS images of the shots that model_elastic.yaml makes, with compensation for their Q.
task: rtm
output: ../out/rtm_elastic
after: model_elastic.yaml
data: {file: ../out/model_elastic/data.su, source_component: pressure}
velocity: {file: ../out/model_elastic, smooth: 100}
shear_velocity: {file: ../out/model_elastic}
q: 60
wavelet: {ricker: 12}
