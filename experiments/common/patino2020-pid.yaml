# The paper's PID on bed demand, which picks one of five phases of confinement.
model: seird_testing
horizon: {end: 735, step: 0.05}
solver: {method: rk4, step: 0.05}

parameters:
  beds: 100
  T0: 7
  K: 0.01
  u: 2.7
  defiant: 0 # share of people who ignore the rules
  allowed: interp(u, 0.2, 0.1, 0.7, 0.2, 1.5, 0.3, 2.1, 0.5, 2.7, 0.7) # Table I
  mobility: defiant + (1 - defiant) * allowed

controller:
  type: pid
  period: T0
  measure: beds_needed
  setpoint: 0.9 * beds
  gains: {kp: K * 1.65, ki: K * 0.012 / 6.5, kd: K * 5}
  inputs:
    u: {levels: [0.2, 0.7, 1.5, 2.1, 2.7]}

metrics:
  peak_beds: peak(beds_needed)
  mean_mobility: mean(mobility)
  ever_infected: 1 - final(S) / N
