# Run `kalmanac run` here, then look at results/experiments/forcing/figures/parameters.png.
format_version: 1
seed: 1

experiments:
  forcing:
    # The truth has a forcing of 8. The filters that learn it know only that it is 7 ± 2.
    model: {name: lorenz96, forcing: 8}
    observations: {interval: 0.05, variance: 1}
    filters:
      global:
        name: etkf
        members: 24
        inflation: 1.04
        learn: {forcing: {mean: 7, variance: 4}}
      local:
        name: letkf
        members: 10
        inflation: 1.06
        half_width: 7
        learn: {forcing: {mean: 7, variance: 4}}
      # What the wrong value costs if it is kept.
      stuck: {name: letkf, members: 10, inflation: 1.2, half_width: 7, model: {forcing: 7}}
    cycles: 600
    burn_in: 100
    replicates: 3
    sweep:
      filters.global.learn.forcing.mean: [7, 10]
