format_version: 1
seed: 7
experiments:
  twin:
    model: {name: slow_fast_triad}
    observations: {type: 1, interval: 0.2}
    filters:
      exact: {name: exact_moment}
      hybrid: {name: "kalmanac.papers.slow_fast.hybrid:HybridLinear", compare_with: exact}
      dotted: {name: "kalmanac.filters.kalman:Kalman", model: {a0: 0}}
    cycles: 12
    burn_in: 2
    replicates: 2
    keep: skill
    sweep:
      observations.variance: [0.1, 0.5]
  own:
    model: {name: "pendulum.py:Pendulum", step: 0.05, noise_variance: [0, 0.001]}
    observations: {function: "pendulum.py:sideways", interval: 0.5, variance: 0.01}
    filters:
      extended: {name: extended_kalman}
      mine: {name: "half_gain.py:HalfGain", members: 6}
    cycles: 8
  measured:
    model: {name: linear, transition: [[1]], noise_covariance: [[0.1]]}
    prior: {mean: [1], variance: 4}
    observations: {file: level.csv, time: day, variance: 0.05}
    filters:
      smoother: {name: kalman, smooth: true}
    forecast: 2
