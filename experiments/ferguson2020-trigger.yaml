# The report's: only the idea of switching on and off by weekly admissions. The equations and all values are ours, and no
# figure here is a published one.
title: Distancing switched on and off by intensive-care admissions (after Ferguson et al. 2020)

model:
  states: {S: N - 200, E: 100, I: 100, W: 0, admitted: 0, closed: 0}
  parameters: {N: 66e6, R0: 2.2, effect: 0.7, critical: 0.01, u: 0}
  define:
    distancing: max(closed, u)
    weekly_rate: 7 * W / 8
  flows:
    S -> E: (1 - effect * distancing) * R0 / 3 * S * I / N
    E -> I: E / 4
    I -> W: critical * I / 3
    I ->: (1 - critical) * I / 3
    W -> admitted: W / 8
  derivatives:
    closed: 0

horizon: {end: 600}

scenarios:
  crossing:
    events:
      - {when: weekly_rate >= 100, set: {closed: 1}}
      - {when: weekly_rate <= 50, set: {closed: 0}}
  weekly:
    controller:
      type: rule
      inputs:
        u:
          levels: [0, 1]
          value: if(admitted - lag(admitted, 7) >= 100, 1, if(admitted - lag(admitted, 7) <= 50, 0, u))

metrics:
  admissions: final(admitted)
  days_closed: integral(distancing)
  changes: switches(distancing)
  worst_week: peak(admitted - lag(admitted, 7))

claims:
  - {says: Distancing holds for most of the time, holds: days_closed > 300 and changes > 10}
  - {says: Admissions overshoot the trigger, holds: worst_week > 100}

plots:
  - {name: admissions, y: weekly_rate, label: weekly admissions, inputs: distancing, baselines: [], limits: {on: 100, off: 50}}
