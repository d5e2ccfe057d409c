title: Patiño's 25-day lockdown, with whole people
model: seird_testing
horizon: {end: 250}
solver: {method: stochastic, step: 0.05}
parameters:
  mobility: {steps: [[0, 0.1], [25, 1]]}
output: {trajectories: none}

uncertainty: {samples: 10000, seed: 1}

metrics:
  gone_by_day_25: at(E + I_a + I_p, 25) == 0
  overloaded: peak(beds_needed) > 100
  peak_beds: peak(beds_needed)
  peak_day: peak_time(beds_needed)

plots:
  - {name: outcomes, title: Each outbreak either dies out or overruns the beds, kind: tradeoff, x: peak_day, y: peak_beds}

claims:
  # Three standard errors of 10000 samples.
  - {says: "The disease is gone by day 25 as often as a branching process says", value: gone_by_day_25, over: mean, published: 0.886, within: 0.0095}
