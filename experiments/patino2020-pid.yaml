title: "Patiño 2020: five phases of confinement chosen by a PID on bed demand"
extends: common/patino2020-pid.yaml
output: {trajectories: [beds_needed, u]}

scenarios:
  printed: {}
  incremental: {controller: {form: incremental}} # Eq. 5, with a0 corrected
  predictive: {controller: {lead: 0.5}}
  testing: {parameters: {testing: 0.1}}
  defiant_35: {plant: {parameters: {defiant: 0.35}}}
  # Not from the paper: the gains on a grid that gave the most mobility within the beds.
  retuned:
    controller:
      gains: {kp: K * 2.5, ki: K * 0.01, kd: "K * if(T0 == 7, 5, 15)"}

sweep:
  T0: [7, 15]

baselines:
  plain: {parameters: {testing: 0}, controller: {lead: 0}}

plots:
  - {name: beds, y: beds_needed, label: beds needed, baselines: [], limits: {beds: beds}}

claims:
  - {says: Weekly decisions prevent overload, where: {scenario: printed, T0: 7}, holds: peak_beds <= beds}
  - {says: So do decisions every 15 days, where: {scenario: printed, T0: 15}, holds: peak_beds <= beds}
  - says: The error from the set point of 90 becomes small
    where: {scenario: printed}
    value: integral(beds_needed * (t >= 370)) / 365
    published: 90
    within: 10%
    differs: The integral gain is weak, the phases are coarse, and susceptibles run down.
  - says: Testing allows more mobility, with fewer infected
    where: {scenario: testing}
    holds: mean_mobility > plain.mean_mobility and ever_infected < plain.ever_infected
  - says: The controller copes when 35% ignore the rules
    where: {scenario: defiant_35}
    holds: peak_beds <= beds
    differs: Even the strictest phase then has a reproduction number of 1.56.
  - {says: The predictive variant is better with weekly decisions, where: {scenario: predictive, T0: 7}, holds: peak_beds < plain.peak_beds}
  - says: The predictive variant is better with decisions every 15 days
    where: {scenario: predictive, T0: 15}
    holds: peak_beds < plain.peak_beds
    differs: While demand falls, the lead term loosens the rules sooner, and they then hold for 15 days.
