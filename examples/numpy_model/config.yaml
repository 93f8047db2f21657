# Run `kalmanac run` here, then look in results/experiments/burgers/.
format_version: 1
seed: 1

experiments:
  burgers:
    model: {name: "burgers.py:Burgers", step: 0.02, noise_variance: 0.001}
    observations: {stride: 8, interval: 0.2, variance: 0.002}
    prior: {variance: 0.1}
    filters:
      global: {name: etkf, members: 10, inflation: 1.05}
      local: {name: letkf, members: 10, inflation: 1.05, half_width: 6}
    cycles: 100
    burn_in: 20
    replicates: 3
