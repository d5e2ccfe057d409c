extends: rule.yaml
controller:
  observe:
    I: {delay: 3, noise: 0.2}
  inputs:
    u: {value: "if(observed.I > 2e4, 0.7, if(observed.I < 5e3, 0, u))"}
