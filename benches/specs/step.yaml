model: sirasdc
horizon: {end: 2000, step: 2000}
solver: {method: euler, step: 1}
sweep:
  u: {from: 0, to: 0.01, count: 64000}
metrics: {deaths: final(D)}
output: {trajectories: none}
plots: []
