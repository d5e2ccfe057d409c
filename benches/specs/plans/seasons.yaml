# Five winters of an infection whose immunity wanes, with a stock of doses.
model:
  states: {S: 0.45, I: 1e-4, R: 0.5499}
  parameters: {v: 0}
  flows:
    S -> I: 0.5 * (1 + 0.25 * cos(2 * pi * t / 365)) * S * I + 1e-7 * S
    I -> R: I / 4
    R -> S: R / 700
    S -> R: v * S
horizon: {end: 2000, step: 2}
solver: {method: rk4, step: 2}
controller:
  type: mpc
  period: 2
  horizon: rest
  replan: never
  inputs: {v: {range: [0, 0.01]}}
  cost: {stage: I + 100 * v^2}
  constraints: [integral(v * S) <= 0.8]
plots: []
