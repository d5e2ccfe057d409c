# The paper's controller: isolate or not, for at least N_m days at a time.
extends: morato2020-forecast.yaml
parameters: {Q: 0.9, N_m: 14}

controller:
  type: mpc
  period: 1
  horizon: 60
  inputs:
    u: {levels: [0, 1], dwell: N_m, held_for: 47} # isolation began on 2020-03-22
  cost:
    stage: Q * (I_S / open.peak_symptomatic)^2 + (1 - Q) * u
  constraints:
    # The paper bounds the slack by 1, which no plan meets on the first day.
    - {keep: I_S / beds <= 1, penalty: Q}

metrics:
  days_isolated: duration(u > 0)
  first_opening: first_time(u == 0)
  changes: switches(u)
