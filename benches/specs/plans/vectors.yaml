# Dengue in people and mosquitoes. Spraying costs in proportion, so the plan is bang-bang or singular.
model:
  states: {S: 99990, I: 10, Sv: 300000, Ev: 0, Iv: 50}
  parameters: {N: 1e5, spray: 0, nets: 0}
  define: {bites: 0.5 * (1 - nets), dying: 0.1 + spray}
  flows:
    S -> I: 0.4 * bites * Iv * S / N
    I ->: I / 6
    -> Sv: 30000
    Sv -> Ev: 0.4 * bites * Sv * I / N
    Ev -> Iv: Ev / 9
    Sv ->: dying * Sv
    Ev ->: dying * Ev
    Iv ->: dying * Iv
horizon: {end: 400, step: 0.4}
solver: {method: rk4, step: 0.4}
controller:
  type: mpc
  period: 0.4
  horizon: rest
  replan: never
  inputs: {spray: {range: [0, 0.2], budget: 8}, nets: {range: [0, 0.6]}}
  cost: {stage: I + 300 * spray + 2000 * nets^2}
plots: []
