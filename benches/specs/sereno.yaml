extends: ../../experiments/common/sereno2021-mpc.yaml
