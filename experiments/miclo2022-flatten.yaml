# The paper's: the problem. All values, and the shape of the plan that is claimed, are those of Frost and Montes's tutorial
# (epirecipes/EpiPolicies, NPIs/FlatteningTheCurve).
title: The least restriction that holds prevalence under a cap (Miclo, Spiro and Weibull 2022)

model:
  states: {S: 0.99, I: 0.01}
  parameters: {beta: 0.5, gamma: 0.25, u: 0}
  flows:
    S -> I: (1 - u) * beta * S * I
    I ->: gamma * I

parameters: {cap: 0.1}
horizon: {end: 100, step: 0.1}
solver: {method: euler, step: 0.1}

controller:
  type: mpc
  period: 0.1
  horizon: rest
  replan: never
  inputs:
    u: {range: [0, 0.5]}
  cost: {stage: 0.1 * u}
  constraints:
    - keep: I <= cap

baselines:
  unrestricted: {controller: null}

metrics:
  peak_I: peak(I)
  restriction: integral(u)
  early: peak(u * (I < 0.95 * cap))
  late: peak(u * (beta * S < gamma))

claims:
  - {says: Prevalence reaches the cap, value: peak_I, published: 0.1, within: 1e-6}
  - {says: Nothing is done away from the cap, holds: early < 0.01}
  - {says: Nothing is done after herd immunity, holds: late < 0.01}

plots:
  - {name: prevalence, y: I, label: prevalence}
