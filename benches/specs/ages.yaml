# Each age meets every other, so the terms grow with the square of the ages.
model:
  dimensions: {age: 16}
  states: {"S[age]": 1e5 - 1, "E[age]": 0, "I[age]": 1, "R[age]": 0}
  parameters:
    contacts[age, j in age]: 1 / (1 + abs(age - j))^2
  flows:
    S[age] -> E[age]: 0.2 * S[age] * sum(j in age, contacts[age, j] * I[j]) / 1e5
    E[age] -> I[age]: E[age] / 4
    I[age] -> R[age]: I[age] / 5
horizon: {end: 365}
solver: {method: rk4, step: 0.1}
metrics: {peak_I: peak(sum(I))}
output: {trajectories: none}
