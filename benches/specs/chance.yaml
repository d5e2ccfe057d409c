model: sir
horizon: {end: 200}
solver: {method: stochastic, step: 0.25}
uncertainty: {samples: 10000}
metrics: {peak_I: peak(I), S_end: final(S)}
output: {trajectories: none}
