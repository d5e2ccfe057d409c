title: "Sereno 2021: the final share of susceptibles, from any starting state"
model: switched_sir
horizon: {end: 4000, step: 100}
parameters: {R0: 2.5, S0: 0.9}
initial: {S: S0, C: "max(0, 1 - S0 - epsilon)"}
output: {trajectories: none}

sweep:
  epsilon: [0.0001, 0.01, 0.05]
  S0: {from: 0.01, to: 0.95, step: 0.01}

metrics:
  S_end: final(S)

plots:
  - {name: final-size, kind: sweep, x: S0, y: S_end, limits: {herd immunity: 1 / R0}}

claims:
  - says: Lambert's W gives the limit from any state
    holds: abs(S_end + lambert_w(-R0 * S0 * exp(-R0 * (S0 + epsilon))) / R0) < 1e-6
  - {says: The highest limit is the herd-immunity threshold, value: S_end, over: max, published: 0.4, within: 0.01}
