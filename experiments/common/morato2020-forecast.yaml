# Brazil from the last day of the paper's data, as a daily difference equation.
extends: brazil.yaml
model: sirasdc
horizon: {start: 2020-05-08, end: 2021-04-21}
solver: {method: euler, step: 1}

parameters:
  u: 1
  beds: 45848 # from the companion paper
  q_D: 2/3 # share of deaths that are reported

# The paper gives no initial state. This one agrees with the reported totals.
initial:
  S: N0 - I_A - I_S - R_A - R_S - D
  I_A: I_S * (1 - p) / p
  I_S: 41861 # the journal's nominal model on that day
  R_A: R_S * (1 - p) / p
  R_S: data.cases - data.deaths - I_S
  D: data.deaths / q_D
  psi: psi_inf

baselines:
  open: {controller: null, parameters: {u: 0}}

metrics:
  peak_symptomatic: peak(I_S)
  peak_date: peak_time(I_S)
  deaths: final(D)
  deaths_averted: open.deaths - deaths
