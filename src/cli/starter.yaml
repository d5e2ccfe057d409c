# Run this with `epiloop run FILE`, then open the report whose path it prints.
title: Keeping an outbreak under a cap

# `epiloop models` lists the built-in models, and `epiloop models sir` prints this one.
model: sir
parameters: {beta: 0.3, gamma: 1/7, I0: 100, cap: 30000}
horizon: {end: 364}

# Each week, find the cheapest 8-week plan that keeps the cap, and apply its first week.
controller:
  type: mpc
  period: 7
  horizon: 56
  inputs:
    u: {levels: [0, 0.3, 0.6], dwell: 14} # the share of contacts avoided
  cost: {stage: u}
  constraints:
    - keep: I <= cap

# One run for each value. Try `--set beta=0.35` too.
sweep:
  cap: [20000, 40000]

# The same outbreak without control, for comparison.
baselines:
  uncontrolled: {controller: null}

metrics:
  peak_infected: peak(I)
  days_restricted: duration(u > 0)
  infections_averted: final(S) - uncontrolled.never_infected
  never_infected: final(S)
