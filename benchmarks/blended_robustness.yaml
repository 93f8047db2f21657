# The blended filter with its defaults, on ten long truths each at F = 8 and F = 16. Short runs
# and single truths would hide a collapse. About six minutes on two cores.
#
#     kalmanac run benchmarks/blended_robustness.yaml
#
# Then see `diverged` and `mean_rms` in results/experiments/*/skill.csv.
experiments:
  robustness_f8: &robustness
    model: {name: lorenz96, forcing: 8, step: 0.025}
    observations: {stride: 4, interval: 0.25, variance: 0.01}
    prior: {variance: 0.09}
    filters:
      default: {name: blended, closure: mqg, modes: 5, particles: 10000}
    cycles: 2500
    burn_in: 100
    keep: skill
    sweep:
      seed: {from: 1, to: 10, step: 1}

  robustness_f16:
    <<: *robustness
    model: {name: lorenz96, forcing: 16, step: 0.0125}
    observations: {stride: 4, interval: 0.1, variance: 0.01}
