# Every experiment of every paper. Edit a value, and only what depends on it is recomputed.
# The keys are described in docs/experiments.md, and each paper's conventions in docs/papers/.
format_version: 1
seed: 1

experiments:
  # ---- slow_fast: Gershgorin and Majda (2008) ----

  # Tables 4.1-4.4 as published: noise-free observations, and the hybrid linear filter.
  slow_fast_tables: &slow_fast
    model: {name: slow_fast_triad}
    observations: {type: 1, noise_free: true}
    prior: {mean: 0, variance: 0.5, time: 0}
    filters:
      nonlinear: {name: exact_moment}
      linear: {name: "kalmanac.papers.slow_fast.hybrid:HybridLinear", compare_with: nonlinear}
    cycles: 10000
    replicates: 100
    keep: skill
    sweep:
      observations.interval: [0.13, 1.43]
      observations.variance: [0.1, 2.0]

  # The same tables under the standard conventions.
  slow_fast_tables_standard:
    <<: *slow_fast
    observations: {type: 1}
    filters:
      nonlinear: {name: exact_moment}
      linear: {name: kalman, model: {a0: 0}}

  # Figures 4.1-4.4: the start of the tables' first replicate.
  slow_fast_trajectories:
    <<: *slow_fast
    cycles: 200
    replicates: 1
    keep: series

  # Figure 4.5: a linear truth, so that the filter has no model error.
  slow_fast_observability:
    <<: *slow_fast
    model: {name: slow_fast_triad, a0: 0}
    observations: {variance: 0.002, noise_free: true}
    filters:
      linear: {name: kalman}
    replicates: 1
    sweep:
      observations.interval: {from: 0.02, to: 2, step: 0.02}
      observations.type: [1, 2, 3]

  # Figures 4.6, 4.7 and 4.11-4.14.
  slow_fast_interval:
    <<: *slow_fast
    replicates: 1
    sweep:
      observations.interval: {from: 0.02, to: 2, step: 0.02}
      observations.variance: [0.002, 0.256, 2.048]
      observations.type: [1, 2, 3]

  # Figures 4.8-4.10 and 4.15-4.18.
  slow_fast_variance:
    <<: *slow_fast
    replicates: 1
    sweep:
      observations.interval: [0.13, 0.63, 1.43]
      observations.variance: {from: 0.002, to: 2.048, count: 21, spacing: log}
      observations.type: [1, 2, 3]
