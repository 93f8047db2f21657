# How the settings of the blended paper's filters were chosen: on a truth that config.yaml does
# not score, with 1,000 particles or members standing in for 10,000.
#
#     kalmanac run benchmarks/blended_tuning.yaml
#
# Each filter takes its lowest mean_rms in results/experiments/*/summary.csv, the library's
# default where that is within 2% of it. MQG-DO takes MQG's settings, and crude QG-DO plain's.
# QG-DO has one inflation for F = 8 and 16, the best on their mean.
seed: 99

experiments:
  tuning_f5: &tuning
    model: {name: lorenz96, forcing: 5, step: 0.05}
    observations: {stride: 4, interval: 1, variance: 2}
    prior: {variance: 0.09}
    filters:
      MQG: {name: mqg}
      QG-DO: {name: blended, closure: qg, particles: 1000}
      EAKF small: {name: eakf, members: 50}
      EAKF large: {name: eakf, members: 1000}
    cycles: 500
    burn_in: 100
    keep: skill
    sweep:
      filters.MQG.extra_damping: [0.1, 0.3]
      filters.MQG.inflation: [1, 1.1]
      filters.QG-DO.inflation: [1.1, 1.3, 1.5]
      filters.EAKF small.half_width: [8, 12, 20, null]
      filters.EAKF small.inflation: [1.02, 1.05, 1.1]
      filters.EAKF large.rotate: [false, true]
      filters.EAKF large.half_width: [12, null]
      filters.EAKF large.inflation: [1, 1.05]

  tuning_f8:
    <<: *tuning
    model: {name: lorenz96, forcing: 8, step: 0.025}
    observations: {stride: 4, interval: 0.25, variance: 0.01}

  tuning_f16: &tuning_f16
    <<: *tuning
    model: {name: lorenz96, forcing: 16, step: 0.0125}
    observations: {stride: 4, interval: 0.1, variance: 0.01}

  tuning_f16_from_climate:
    <<: *tuning_f16
    prior: {mean: 3.1, variance: 40, time: 0}
    filters: {MQG: {name: mqg}}
    cycles: 1500
    sweep:
      filters.MQG.extra_damping: [0.1, 0.3, 1]
      filters.MQG.inflation: [1, 1.1]
