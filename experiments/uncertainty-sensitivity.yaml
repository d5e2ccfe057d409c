title: Which of Patiño's rates decide the uncontrolled peak
model: seird_testing
horizon: {end: 300}
output: {trajectories: none}

# Each rate within 20%: an illustrative spread.
uncertainty:
  samples: 1024
  method: sobol
  sensitivity: true
  parameters:
    beta_a: {uniform: [0.8 * beta_a, 1.2 * beta_a]}
    beta_p: {uniform: [0.8 * beta_p, 1.2 * beta_p]}
    sigma: {uniform: [0.8 * sigma, 1.2 * sigma]}
    gamma_a: {uniform: [0.8 * gamma_a, 1.2 * gamma_a]}
    gamma_p: {uniform: [0.8 * gamma_p, 1.2 * gamma_p]}

metrics:
  peak_beds: peak(beds_needed)
  peak_day: peak_time(beds_needed)

claims:
  - {says: The 100 beds are overrun whatever the rates, holds: peak_beds > 100}
