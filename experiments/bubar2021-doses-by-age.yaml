# The authors' (kbubar/vaccine_prioritization): the stays, each decade's susceptibility and fatality, the efficacy, and doses
# for 0.2% of the people a day. Ours: the population, the mixing, the 70% who are willing, the initial state, the steps,
# and planning each day's shares. No figure here is a published one.
title: Sharing a daily supply of doses among nine age groups (after Bubar et al. 2021)

model:
  dimensions: {age: [from0, from10, from20, from30, from40, from50, from60, from70, from80]}
  states:
    S[age]: 0.995 * N[age]
    E[age]: 0.0025 * N[age]
    I[age]: 0.0025 * N[age]
    dosed[age]: 0
  parameters:
    N[age]: [120e3, 130e3, 140e3, 135e3, 120e3, 130e3, 115e3, 70e3, 40e3]
    activity[age]: [1.0, 1.5, 1.3, 1.3, 1.25, 1.1, 0.75, 0.55, 0.4]
    susceptibility[age]: [0.4, 0.38, 0.79, 0.86, 0.8, 0.82, 0.88, 0.74, 0.74]
    fatality[age]: [9.808e-6, 3.278e-5, 1.095e-4, 3.661e-4, 1.223e-3, 4.089e-3, 1.366e-2, 4.566e-2, 0.1526]
    efficacy: 0.9
    v[age]: 0 # doses a day
  define:
    met: sum(j in age, activity[j] * I[j]) / sum(j in age, activity[j] * N[j])
    force[age]: 0.32 * susceptibility[age] * activity[age] * (0.3 * I[age] / N[age] + 0.7 * met)
    dying: sum(j in age, fatality[j] * I[j] / 5)
  flows:
    S[age] -> E[age]: force[age] * S[age]
    S[age] ->: efficacy * v[age] * S[age] / (N[age] - efficacy * dosed[age])
    E[age] -> I[age]: E[age] / 3
    I[age] ->: I[age] / 5
  derivatives:
    dosed[age]: v[age]

parameters: {supply: 2000}
horizon: {end: 180}
solver: {method: euler, step: 1}

controller:
  type: mpc
  horizon: rest
  replan: never
  inputs:
    v[age]: {range: [0, supply], budget: "0.7 * N[age]"}
  cost: {stage: dying}
  constraints:
    - keep: sum(v) <= supply

baselines:
  by_size: {controller: null, parameters: {"v[age]": "supply * N[age] / sum(N)"}}

metrics:
  deaths: integral(dying)
  busiest_day: peak(sum(v)) / supply
  coverage[age]: final(dosed[age]) / N[age]

claims:
  - {says: The plan saves more lives than equal shares, holds: deaths < by_size.deaths}
  - {says: Everyone willing over 60 is reached, holds: "min(coverage[from60], coverage[from70], coverage[from80]) > 0.699"}

plots:
  - name: doses
    y: ["dosed[from20]", "dosed[from30]", "dosed[from40]", "dosed[from50]", "dosed[from60]", "dosed[from70]", "dosed[from80]"]
    title: Doses given so far, by age group
    label: doses
    inputs: []
    baselines: []
  - {name: dying, y: dying, label: daily deaths, inputs: []}
