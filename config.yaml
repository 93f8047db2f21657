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

  # ---- fast_forcing: Gershgorin and Majda (2010) ----

  # Tables 3.2-3.4 as published: noise-free observations. Each replicate has its own bursts.
  fast_forcing_tables: &fast_forcing
    model: {name: slow_fast_triad, burst_amplitude: 15, burst_rate: 0.1, burst_length: 0.9}
    observations: {type: 1, noise_free: true}
    prior: {mean: 0, variance: 0.5, time: 0}
    filters:
      nonlinear: {name: exact_moment}
      linear: {name: kalman, model: {a0: 0}}
    duration: 100
    truth_interval: 0.05
    replicates: 400
    keep: skill
    sweep:
      observations.interval: [0.1, 1.0]
      observations.variance: [0.1, 1.0, 10.0]

  fast_forcing_tables_standard:
    <<: *fast_forcing
    observations: {type: 1}

  # Figures 3.1-3.4: the tables' first replicate.
  fast_forcing_trajectories:
    <<: *fast_forcing
    replicates: 1
    keep: series

  # Figure 3.7.
  fast_forcing_envelopes:
    <<: *fast_forcing
    replicates: 1
    keep: series
    sweep:
      observations.interval: [1.6, 2.0]
      observations.variance: [0.9, 2.1]
      observations.type: [1, 3]

  # Figure 3.5.
  fast_forcing_interval: &fast_forcing_long
    <<: *fast_forcing
    observations: {variance: 0.3, noise_free: true}
    duration: 5000
    replicates: 1
    sweep:
      model.burst_amplitude: [15, 50]
      observations.interval: {from: 0.05, to: 2, step: 0.05}
      observations.type: [1, 2, 3]

  # Figure 3.6, and ours on the Rice mean.
  fast_forcing_amplitude:
    <<: *fast_forcing_long
    sweep:
      observations.interval: {from: 0.1, to: 2, step: 0.1}
      observations.variance: [0.3, 0.9, 2.1]
      observations.type: [1, 2, 3]

  # Figure 3.8.
  fast_forcing_variance:
    <<: *fast_forcing_long
    observations: {interval: 0.2, noise_free: true}
    sweep:
      model.burst_amplitude: [15, 50]
      observations.variance: {from: 0.01, to: 10, count: 16, spacing: log}
      observations.type: [1, 2, 3]
