title: When to spend one lockdown of limited length, with illustrative parameters
model: sir
parameters: {beta: 0.35, I0: 100, days: 28}
horizon: {end: 210}

# A soft cap at zero charges for the peak itself. The prediction covers the whole epidemic.
controller:
  type: mpc
  horizon: 210
  inputs:
    u: {levels: [0, 0.7], budget: 0.7 * days, max_switches: 2}
  cost: {stage: 1e-9 * u}
  constraints:
    - {keep: I / N <= 0, penalty: 1}

sweep:
  days: [14, 28, 56]

baselines:
  none: {controller: null}
  at_once: {controller: null, parameters: {u: {steps: [[0, 0.7], [days, 0]]}}}

metrics:
  peak_I: peak(I)
  starts: first_time(u > 0)
  days_used: duration(u > 0)
  changes: switches(u)

plots:
  - {name: infectious, y: I, label: infectious, baselines: [none], limits: {}}

claims:
  - {says: "There is one lockdown, within its budget", holds: changes == 2 and days_used <= days}
  - {says: Locking down at once only delays the peak, holds: at_once.peak_I > 0.98 * none.peak_I}
  - {says: The best timing lowers it by a quarter or more, holds: peak_I < 0.75 * none.peak_I}
