# The paper's switched controller, which steers S to the herd-immunity threshold.
model: switched_sir
horizon: {end: 30, step: 0.01}
solver: {method: rk4, step: 0.001} # the unsquared terminal cost makes late moves sensitive to the plant's accuracy

parameters:
  epsilon: 1e-3 # not in the paper; any more breaks the tightest cap before control starts
  I_max: inf
  S_herd: 1 / R0

controller:
  type: mpc
  start: 2
  period: 1
  horizon: 7
  inputs:
    u: {levels: [0, 0.25, 0.5, 0.75, 1]}
  predictor: {method: rk4, step: 1}
  sample: start
  cost:
    stage: 1e4 * (S - S_herd)^2 + 1e-3 * u^2
    terminal: 1e6 * abs(S - S_herd)
  constraints:
    - keep: I <= I_max

metrics:
  peak_I: peak(I)
  S_limit: final(-lambert_w(-R0 * S * exp(-R0 * (S + I))) / R0)
  restricted: duration(u > 0)
  locked_down: duration(u == 1)
  # When full release would end within 0.01 of the threshold. The paper does not define it.
  settled: first_time(-lambert_w(-R0 * S * exp(-R0 * (S + I))) / R0 >= S_herd - 0.01)
