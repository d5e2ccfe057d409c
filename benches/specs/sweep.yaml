model: sir
horizon: {end: 200}
solver: {method: rk4, step: 0.25}
sweep:
  beta: {from: 0.15, to: 0.6, count: 400}
  gamma: {from: 0.05, to: 0.25, count: 250}
metrics: {peak_I: peak(I), S_end: final(S)}
output: {trajectories: none}
