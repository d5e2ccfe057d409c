# The authors' (dylanhmorris/optimal-sir-intervention): the model, its values, the lengths and the optima claimed.
# Ours: the horizon, the rows' spacing and the bounds of the search.
title: When to intervene once, and how hard, for the lowest peak (Morris et al. 2021)

model:
  states: {S: 1 - 1e-6, I: 1e-6, R: 0}
  parameters: {R0: 3, gamma: 1/14, length: 28, begin: 80, sigma: 0.5}
  define:
    contact: if(t >= begin and t < begin + length, sigma, 1)
  flows:
    S -> I: contact * R0 * gamma * S * I
    I -> R: gamma * I

horizon: {end: 250, step: 0.05}

scenarios: # two rows of the authors' table
  four_weeks: {parameters: {length: 27.651685393258425}}
  eight_weeks: {parameters: {length: 55.80898876404494}}

optimize:
  over: {begin: [0, 120], sigma: [0, 1]}
  minimize: peak_I

metrics:
  peak_I: peak(I)

claims:
  - {says: Four weeks halve the peak, where: {scenario: four_weeks}, value: peak_I, published: 0.150561, within: 0.1%}
  - {says: They begin on day 86, where: {scenario: four_weeks}, value: begin, published: 86.498, within: 0.2}
  - {says: Eight weeks cut it to a third, where: {scenario: eight_weeks}, value: peak_I, published: 0.102267, within: 0.1%}
  - {says: They begin on day 82, where: {scenario: eight_weeks}, value: begin, published: 82.170, within: 0.2}

plots:
  - {name: prevalence, y: I, label: prevalence, panels: none, inputs: contact}
