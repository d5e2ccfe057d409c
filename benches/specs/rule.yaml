# Distancing between two thresholds, against uncertain plants.
model: sir
horizon: {end: 364}
solver: {method: rk4, step: 0.25}
uncertainty:
  samples: 20000
  parameters: {beta: {uniform: [0.25, 0.5]}, gamma: {uniform: [0.1, 0.2]}}
controller:
  type: rule
  inputs:
    u: {levels: [0, 0.7], value: "if(I > 2e4, 0.7, if(I < 5e3, 0, u))"}
metrics: {peak_I: peak(I), S_end: final(S), effort: integral(u)}
output: {trajectories: none, decisions: none}
