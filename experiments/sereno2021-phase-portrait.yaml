title: "Sereno 2021: every epidemic ends below the herd-immunity threshold"
model: switched_sir
horizon: {end: 60, step: 0.01}
parameters: {R0: 2.5}

sweep:
  epsilon: [0.005, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8]

metrics:
  peak_I: peak(I)
  S_end: final(S)

plots:
  - {name: portrait, kind: phase, x: S, y: I}

claims:
  - says: The peak is S + I - (1 + ln(R S)) / R while R S > 1
    holds: abs(peak_I - if(R0 * (1 - epsilon) > 1, 1 - (1 + log(R0 * (1 - epsilon))) / R0, epsilon)) < 1e-5
  - says: The final share of susceptibles is given by Lambert's W
    holds: abs(S_end + lambert_w(-R0 * (1 - epsilon) * exp(-R0)) / R0) < 1e-7
  - {says: Only states with S at most 1 / R are stable, holds: S_end <= 1 / R0}
