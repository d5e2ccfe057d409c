# Influenza in a school of 763 (BMJ 1978;1:587).
model: sir
parameters: {N: 763, I0: 1}
horizon: {end: 14}
solver: {method: rk4, step: 0.25}
data: {file: school.csv, time: day, series: {in_bed: in_bed}}
fit:
  estimate: {beta: [0.5, 4], gamma: [0.1, 1]}
  match: [{model: I, data: data.in_bed}]
  loss: poisson
  posterior: {chains: 64, draws: 2000}
