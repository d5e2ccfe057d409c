title: Close schools or workplaces? A three-age SEIR with illustrative parameters

model:
  dimensions: {age: [child, adult, senior]}
  states: {"S[age]": "N[age] - E[age]", "E[age]": [50, 200, 20], "I[age]": 0, "R[age]": 0}
  parameters:
    N[age]: [2e5, 6e5, 2e5]
    needs_bed[age]: [0.002, 0.02, 0.12]
    # Daily contacts of the row's age with the column's.
    home[age, age]: [[1.5, 2.4, 0.3], [0.8, 2.0, 0.4], [0.3, 1.2, 1.5]]
    school[age, age]: [[7.0, 0.9, 0], [0.3, 0.1, 0], [0, 0, 0]]
    work[age, age]: [[0, 0, 0], [0, 5.0, 0.2], [0, 0.6, 0.1]]
    q: 0.04 # infections for each contact
    schools: 0 # 1 is closed
    workplaces: 0
  define:
    contacts[age, j in age]: home[age, j] + (1 - schools) * school[age, j] + (1 - workplaces) * work[age, j]
    beds: sum(j in age, needs_bed[j] * I[j])
  flows:
    S[age] -> E[age]: q * S[age] * sum(j in age, contacts[age, j] * I[j] / N[j])
    E[age] -> I[age]: E[age] / 4
    I[age] -> R[age]: I[age] / 5

horizon: {end: 420}
parameters: {capacity: 500, school_cost: 1}

controller:
  type: mpc
  period: 7
  horizon: 56
  inputs:
    schools: {levels: [0, 1], dwell: 14}
    workplaces: {levels: [0, 1], dwell: 14}
  cost: {stage: school_cost * schools + workplaces}
  constraints:
    - keep: beds <= capacity

# What a week without school costs, beside a week without work.
sweep:
  school_cost: [0.1, 0.3, 1]

baselines:
  open: {controller: null}

metrics:
  peak_beds: peak(beds)
  days_without_school: duration(schools > 0)
  days_without_work: duration(workplaces > 0)
  seniors_infected: final(R[senior]) / N[senior]

plots:
  - {name: beds, y: beds, label: beds needed}
  - {name: ages, y: ["I[child]", "I[adult]", "I[senior]"], where: {school_cost: 1}, baselines: [], label: infectious}

claims:
  - {says: Without closures the beds are overrun, holds: open.peak_beds > capacity}
  - {says: With them the beds suffice, holds: peak_beds <= capacity}
  - {says: "At equal cost, workplaces close for longer than schools", where: {school_cost: 1}, holds: days_without_work > days_without_school}
  - {says: "At a tenth of the cost, schools close for longer", where: {school_cost: 0.1}, holds: days_without_school > days_without_work}
