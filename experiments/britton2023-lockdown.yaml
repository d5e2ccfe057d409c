# The paper's: the model, and that the optimum is one lockdown at the highest level. All values, and the figures claimed,
# are those of Frost and Montes's tutorial (epirecipes/EpiPolicies, NPIs/Lockdown).
title: The fewest infections for a budget of restriction (Britton and Leskelä 2023)

model:
  states: {S: 0.99, I: 0.01, C: 0}
  parameters: {beta: 0.5, gamma: 0.25, u: 0}
  define:
    incidence: (1 - u) * beta * S * I
  flows:
    S -> I: incidence
    I ->: gamma * I
  derivatives:
    C: incidence

horizon: {end: 100, step: 0.1}
solver: {method: euler, step: 0.1}

controller:
  type: mpc
  period: 0.1
  horizon: rest
  replan: never
  inputs:
    u: {range: [0, 0.5], budget: 10}
  cost: {terminal: C}

metrics:
  infected: final(C)
  begins: first_time(u > 0.45)
  days: duration(u > 0.45)
  lockdowns: switches(u > 0.25) / 2

claims:
  - {says: The best plan is one lockdown at the highest level, holds: lockdowns == 1 and days > 19.5}
  - {says: It begins on day 14.3, value: begins, published: 14.3, within: 0.15}
  - {says: It leaves 59% infected, value: infected, published: 0.594513, within: 1e-5}

plots:
  - {name: lockdown, y: [S, I, C]}
