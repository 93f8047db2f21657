# Every experiment of every paper. Edit a value, and only what depends on it is recomputed.
# The keys are described in docs/experiments.md, and each paper's conventions in docs/papers/.
format_version: 1
seed: 1

experiments:
  # ---- slow_fast: Gershgorin and Majda (2008) ----

  # Tables 4.1-4.4 as published: noise-free observations, and a linear filter that shares the gain
  # of the nonlinear one.
  slow_fast_tables: &slow_fast
    model: {name: slow_fast_triad}
    observations: {type: 1, noise_free: true}
    prior: {mean: 0, variance: 0.5, time: 0}
    filters:
      nonlinear: {name: exact_moment}
      linear: {name: "kalmanac.papers.slow_fast.shared_gain:SharedGainLinear", compare_with: nonlinear}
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

  # Figures 4.1-4.4. The truth is recorded finely enough to draw its fast wave.
  slow_fast_trajectories:
    <<: *slow_fast
    cycles: 200
    truth_interval: 0.01
    replicates: 1
    keep: series

  # Figure 4.5: a linear truth, so that the filter has no model error.
  slow_fast_observability:
    <<: *slow_fast
    model: {name: slow_fast_triad, a0: 0}
    observations: {variance: 0.002, noise_free: true}
    filters:
      linear: {name: kalman}
    replicates: 10
    sweep:
      # Far enough to see both flanks of the peak at three fast periods.
      observations.interval: &three_periods {from: 0.02, to: 2.06, step: 0.02}
      observations.type: [1, 2, 3]

  # Figures 4.6, 4.7 and 4.11-4.14.
  slow_fast_interval:
    <<: *slow_fast
    replicates: 10
    sweep:
      observations.interval: *three_periods
      observations.variance: [0.002, 0.256, 2.048]
      observations.type: [1, 2, 3]

  # Figures 4.8-4.10 and 4.15-4.18.
  slow_fast_variance:
    <<: *slow_fast
    replicates: 20
    sweep:
      observations.interval: [0.13, 0.63, 1.43]
      observations.variance: {from: 0.002, to: 2.048, count: 21, spacing: log}
      observations.type: [1, 2, 3]

  # The limits of long intervals (sections 4.5 and 4.7). Each is a quarter of a fast period past
  # a whole one, so that the peaks of poor observability stay out of the trend.
  slow_fast_long:
    <<: *slow_fast
    replicates: 10
    sweep:
      observations.interval: [0.16, 0.79, 1.41, 2.04, 2.67, 3.3, 3.93, 4.56, 5.18, 5.81, 6.44, 39.74, 79.95]
      observations.variance: [0.002, 0.256, 2.048]
      observations.type: [1, 2, 3]

  # The limit of a vanishing variance (section 4.6).
  slow_fast_precise:
    <<: *slow_fast
    replicates: 10
    sweep:
      observations.interval: [0.13, 0.63, 1.43]
      observations.variance: [2e-6, 2e-5]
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

  # Figures 3.1-3.4 show the one of these replicates that has the median error, as does 3.7.
  fast_forcing_trajectories:
    <<: *fast_forcing
    replicates: 21
    keep: series

  # Figure 3.7.
  fast_forcing_envelopes:
    <<: *fast_forcing
    replicates: 21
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
    replicates: 16
    sweep:
      model.burst_amplitude: [15, 50]
      observations.interval: {from: 0.05, to: 2.05, step: 0.05}
      observations.type: [1, 2, 3]

  # Figure 3.6, and ours on the Rice mean.
  fast_forcing_amplitude:
    <<: *fast_forcing_long
    replicates: 8
    sweep:
      observations.interval: {from: 0.1, to: 2, step: 0.1}
      observations.variance: [0.3, 0.9, 2.1]
      observations.type: [1, 2, 3]

  # Figure 3.8.
  fast_forcing_variance:
    <<: *fast_forcing_long
    replicates: 8
    observations: {interval: 0.2, noise_free: true}
    sweep:
      model.burst_amplitude: [15, 50]
      observations.variance: {from: 0.01, to: 10, count: 16, spacing: log}
      observations.type: [1, 2, 3]

  # ---- regimes: Bürger and Cane (1994) ----
  # mu is model.noise_variance, nu a filter's extra_noise, and psi observations.variance.
  # As published, noise enters before each step and the filters linearise by Euler's formula.

  # Tables 1-4. Their extended filter reads the true state: a reconstruction, not a real filter.
  regimes_well: &well
    model: {name: "kalmanac.papers.regimes.published:DoubleWell", noise_variance: 0.1}
    observations: {interval: 0.9, variance: 1}
    prior: {centred: on_truth}
    filters:
      EKF: &well_ekf {name: "kalmanac.papers.regimes.published:ExtendedAtTruth"}
      IKF3: &ikf3 {name: "kalmanac.papers.regimes.published:EulerInteractive", regimes: 3}
      IKF2: &ikf2 {<<: *ikf3, regimes: 2}
      IKF1: &ikf1 {<<: *ikf3, regimes: 1}
      Bayes: &bayes {name: "kalmanac.papers.regimes.grid_bayes:GridBayes"}
    cycles: 100000
    replicates: 20
    keep: skill
    sweep: &well_sweep
      model.noise_variance: {from: 0.01, to: 0.1, step: 0.01}
      filters.EKF.extra_noise: &well_nu {from: 0, to: 0.1, step: 0.01}
      filters.IKF3.extra_noise: *well_nu
      filters.IKF2.extra_noise: *well_nu
      filters.IKF1.extra_noise: *well_nu

  regimes_well_standard:
    <<: *well
    model: {name: double_well}
    filters:
      EKF: {name: extended_kalman}
      IKF3: {name: interactive_kalman, regimes: 3}
      IKF2: {name: interactive_kalman, regimes: 2}
      IKF1: {name: interactive_kalman, regimes: 1}
      UKF: {name: unscented_kalman}
      Bayes: *bayes
    replicates: 5
    sweep: {<<: *well_sweep, filters.UKF.extra_noise: *well_nu}

  # Table 1's cells for an extended filter that a user could run. It misses the table, but is
  # sluggish as the text describes, and the other is not.
  regimes_well_forecast:
    <<: *well
    filters:
      EKF at forecast: &sluggish_ekf {name: "kalmanac.papers.regimes.published:ExtendedAtForecast"}
    sweep:
      model.noise_variance: {from: 0.01, to: 0.1, step: 0.01}
      filters.EKF at forecast.extra_noise: *well_nu

  # Figures 3a and 3b.
  regimes_well_section:
    <<: *well
    filters:
      EKF: {<<: *well_ekf, extra_noise: 0.05, gain: true}
      EKF at forecast: {<<: *sluggish_ekf, extra_noise: 0.05, gain: true}
      IKF3: {<<: *ikf3, extra_noise: 0.05, gain: true}
      IKF2: {<<: *ikf2, extra_noise: 0.05, gain: true}
      IKF1: {<<: *ikf1, extra_noise: 0.05, gain: true}
    cycles: 10000
    replicates: 10
    keep: series
    sweep: {}

  # Figures 2, 4a and 4b.
  regimes_well_skipping:
    <<: *well
    filters:
      EKF: {<<: *well_ekf, gain: true}
      EKF at forecast: {<<: *sluggish_ekf, gain: true}
      IKF3: {<<: *ikf3, gain: true}
    cycles: null
    duration: 9000
    truth_interval: 0.9
    replicates: 10
    keep: series
    sweep:
      observations.interval: {from: 0.9, to: 4.5, step: 0.9}

  # Tables 5-12.
  regimes_lorenz: &lorenz
    model: {name: "kalmanac.papers.regimes.published:Lorenz63", step: 0.025, substeps: 2, noise_variance: 1e-5}
    observations: {interval: 0.025, variance: 100}
    prior: {centred: on_truth}
    filters:
      EKF: &lorenz_ekf
        name: kalmanac.papers.regimes.published:ExtendedAtForecast
        extra_noise: 1e-5
        extra_correlation: &C [[1, 0.2, 0], [0.2, 1, -0.3], [0, -0.3, 1]]
      IKF3: &lorenz_ikf3 {<<: *ikf3, extra_noise: 1e-5, extra_correlation: *C}
      IKF2: &lorenz_ikf2 {<<: *lorenz_ikf3, regimes: 2}
      IKF1: &lorenz_ikf1 {<<: *lorenz_ikf3, regimes: &mean_state [[0.9, 0.9, 23.7]]}
    cycles: 20000
    replicates: 20
    keep: skill
    sweep: &lorenz_sweep
      model.noise_variance: &decades {from: 1e-7, to: 10, count: 9, spacing: log}
      observations.variance: [49, 0.01]
      filters.EKF.extra_noise: *decades
      filters.IKF3.extra_noise: *decades
      filters.IKF2.extra_noise: *decades
      filters.IKF1.extra_noise: *decades

  regimes_lorenz_standard:
    <<: *lorenz
    model: {name: lorenz63, step: 0.025, substeps: 2}
    filters:
      EKF: {name: extended_kalman, extra_correlation: *C}
      IKF3: {name: interactive_kalman, regimes: 3, extra_correlation: *C}
      IKF2: {name: interactive_kalman, regimes: 2, extra_correlation: *C}
      IKF1: {name: interactive_kalman, regimes: *mean_state, extra_correlation: *C}
      UKF: {name: unscented_kalman, extra_correlation: *C}
    replicates: 5
    sweep: {<<: *lorenz_sweep, filters.UKF.extra_noise: *decades}

  # Figures 5 and 6a-6d.
  regimes_lorenz_section:
    <<: *lorenz
    filters:
      EKF: {<<: *lorenz_ekf, gain: true}
      IKF3: {<<: *lorenz_ikf3, gain: true}
      IKF2: {<<: *lorenz_ikf2, gain: true}
      IKF1: {<<: *lorenz_ikf1, gain: true}
    cycles: 6000
    replicates: 10
    keep: series
    sweep:
      observations.variance: [49, 100]

  # The errors that the text gives with Figures 6a-6d, and at psi = 49 its Markov-fit filter.
  regimes_lorenz_poor:
    <<: *lorenz
    filters:
      EKF: *lorenz_ekf
      IKF3: *lorenz_ikf3
      IKF2: *lorenz_ikf2
      IKF1: *lorenz_ikf1
      Markov: {<<: *lorenz_ikf1, name: "kalmanac.papers.regimes.published:MarkovFit"}
    sweep:
      observations.variance: [49, 100]
      filters.Markov.extra_noise: *decades

  # Figure 7.
  regimes_lorenz_skipping: &lorenz_skipping
    <<: *lorenz
    filters:
      EKF: {<<: *lorenz_ekf, extra_noise: 0.1}
      IKF3: {<<: *lorenz_ikf3, extra_noise: 0.1}
    cycles: null
    duration: 500
    truth_interval: 0.025
    replicates: 1
    keep: series
    sweep:
      observations.interval: &skips {from: 0.025, to: 0.1, step: 0.025}

  # What the text says with Figure 7.
  regimes_lorenz_skipping_errors:
    <<: *lorenz_skipping
    replicates: 20
    keep: skill
    sweep:
      observations.interval: *skips
      filters.EKF.extra_noise: [1e-5, 1e-3, 0.1]

  # The text's runs under strong noise.
  regimes_lorenz_strong:
    <<: *lorenz
    observations: {interval: 0.025, variance: 49}
    filters:
      EKF: {<<: *lorenz_ekf, extra_noise: 0}
      IKF3: {<<: *lorenz_ikf3, extra_noise: 0}
      IKF2: {<<: *lorenz_ikf2, extra_noise: 0}
      IKF1: {<<: *lorenz_ikf1, extra_noise: 0}
    sweep:
      model.noise_variance: {from: 1, to: 10, step: 1}

  # ---- unstable_scheme: Grote and Majda (2006) ----
  # The truth is exact, and the filters believe the unstable Euler scheme. A number of sites is
  # drawn afresh for each replicate. Errors are scored after time 50. The truth starts from a
  # Gaussian pulse, whose height and width are ours.

  # Table 1: its rows at interval 1, then its first, fourth and last rows.
  unstable_scheme_sites: &unstable
    model: {name: convection_diffusion, sigma0: 0.5, pulse_height: 1, pulse_width: 0.5}
    observations: {sites: 10, interval: 1, variance: 0.0025}
    prior: {mean: 0, variance: 1, time: 0}
    filters:
      Kalman: {name: kalman, model: &euler {scheme: euler}, eigenvalues: true}
    duration: 100
    burn_in: 50
    replicates: 200
    keep: skill
    sweep:
      observations.sites: [1, 2, 4, 6, 10, 40]

  unstable_scheme_strong:
    <<: *unstable
    sweep: {model.sigma0: [5]}

  unstable_scheme_frequent:
    <<: *unstable
    burn_in: 400
    replicates: 100
    sweep: {observations.sites: [1], observations.interval: [0.125]}

  unstable_scheme_rare:
    <<: *unstable
    burn_in: 25
    sweep: {observations.interval: [2]}

  # Figures 4 and 5. Figures 2 and 3 take their networks from the table's runs.
  unstable_scheme_fields:
    <<: *unstable
    replicates: 1
    keep: series
    sweep:
      observations.sites: [1]
      observations.interval: [0.125, 1]

  # The paper's two estimators. The second needs more sites than there are stable modes.
  unstable_scheme_first_estimator:
    <<: *unstable
    filters:
      Kalman: {name: kalman, model: *euler}
      first: {name: unstable_kalman, model: *euler}
    replicates: 20
    keep: series
    sweep:
      observations.sites: [4, 6, 10, 20, 29, 34, 40, 60]

  unstable_scheme_second_estimator:
    <<: *unstable
    filters:
      second: {name: split_kalman, model: *euler}
    replicates: 20
    keep: series
    sweep:
      observations.sites: [29, 30, 31, 32, 33, 34, 40, 60]

  # ---- community: DAPPER's standard cases ----
  # DAPPER's ensemble inflation scales anomalies, so ours is its square. Its extended filter's is
  # per unit of time, so ours is that to the power of the interval. half_width = 1.82 loc_rad.

  community_lorenz63:
    model: {name: lorenz63, step: 0.01}
    observations: {interval: 0.25, variance: 2}
    prior: {variance: 2}
    filters:
      climatology: {name: climatology}
      optimal interpolation: {name: optimal_interpolation}
      extended Kalman: {name: extended_kalman, inflation: 3.66}
      ETKF, 10 members: {name: etkf, members: 10, inflation: 1.0404, rotate: true, ensemble: true}
      800 particles: {name: particle, particles: 800, jitter: 0.9, resample_below: 0.2, ensemble: true}
    cycles: 1000
    burn_in: 64
    replicates: 20
    keep: skill

  community_lorenz96:
    model: {name: lorenz96, size: 40, forcing: 8, step: 0.05}
    observations: {interval: 0.05, variance: 1}
    prior: {variance: 0.001}
    filters:
      climatology: {name: climatology}
      optimal interpolation: {name: optimal_interpolation}
      extended Kalman: {name: extended_kalman, inflation: 1.122}
      ETKF, 24 members: {name: etkf, members: 24, inflation: 1.0262, rotate: true, ensemble: true}
      EnKF, 40 members: {name: enkf, members: 40, inflation: 1.1236, ensemble: true}
      LETKF, 7 members: {name: letkf, members: 7, inflation: 1.0816, rotate: true, half_width: 7.28, ensemble: true}
      EAKF, 7 members: {name: eakf, members: 7, inflation: 1.1449, rotate: true, half_width: 10.92, ensemble: true}
    cycles: 1000
    burn_in: 400
    replicates: 20
    keep: skill

  community_kuramoto_sivashinsky:
    model: {name: kuramoto_sivashinsky}
    observations: {interval: 1, variance: 1}
    prior: {variance: 0.001}
    filters:
      ETKF, 20 members: {name: etkf, members: 20, inflation: 1.0609, rotate: true}
      LETKF, 6 members: {name: letkf, members: 6, inflation: 1.1236, rotate: true, half_width: 25}
    cycles: 3000
    burn_in: 2000
    replicates: 20
    keep: skill

  # The filter with a closure knows only the eight slow variables, and is scored on those.
  community_two_scale_lorenz96:
    model: {name: two_scale_lorenz96}
    observations: {components: [0, 1, 2, 3, 4, 5, 6, 7], interval: 0.05, variance: 0.1}
    prior: {variance: 0.01}
    filters:
      EnKF-N, 20 members: {name: enkf_n, members: 20}
      ETKF, 20 members, linear closure: {name: etkf, members: 20, inflation: 1.69, model: {name: truncated_lorenz96}}
    cycles: 1000
    burn_in: 120
    replicates: 20
    keep: skill

  community_analyses: &community
    model: {name: lorenz96}
    observations: {interval: 0.05, variance: 1}
    prior: {variance: 0.001}
    filters:
      DEnKF, 40 members: {name: denkf, members: 40, inflation: 1.0201}
      EnKF-N, 24 members: {name: enkf_n, members: 24, rotate: true}
      EnKF-N, 24 members, certainty 2: {name: enkf_n, members: 24, rotate: true, certainty: 2}
      3D-Var: {name: var3d, background_scale: 0.02}
    cycles: 1000
    burn_in: 400
    replicates: 20
    keep: skill

  community_windows:
    <<: *community
    observations: {interval: 0.2, variance: 1}
    filters:
      4D-Var, lag 1: {name: var4d, lag: 1, background_variance: 0.2}
      4D-Var, lag 4: {name: var4d, lag: 4, background_variance: 0.02}
      iterative EnKS, 20 members, lag 4: {name: iterative_enks, members: 20, lag: 4, certainty: 2}
    burn_in: 100

  community_long_interval:
    <<: *community
    observations: {interval: 0.6, variance: 1}
    filters:
      iterative EnKF, 25 members: {name: iterative_enks, members: 25, lag: 1, inflation: 1.44, rotate: true}
    burn_in: 33

  community_smoothers:
    <<: *community
    model: {name: lorenz96, step: 0.01}
    observations: {interval: 0.15, variance: 1}
    filters:
      EnKS, 25 members, lag 12: {name: etkf, members: 25, inflation: 1.1664, lag: 12}
      ensemble RTS, 25 members: {name: etkf, members: 25, inflation: 1.1664, smooth: true}
    burn_in: 133

  community_iterative_lorenz63: &community_lorenz63
    <<: *community
    model: {name: lorenz63}
    observations: {interval: 0.25, variance: 2}
    prior: {variance: 2}
    filters:
      iterative EnKF, 10 members: {name: iterative_enks, members: 10, lag: 1, inflation: 1.0404, rotate: true}
    burn_in: 64

  # DAPPER deflates and rotates to make up for its filter's lack of tails. Ours has them.
  community_rank_histogram:
    <<: *community_lorenz63
    observations: {interval: 0.12, variance: 8}
    filters:
      rank histogram, 50 members: {name: rank_histogram, members: 50}
    burn_in: 133

  # For the target community_ocean, which `all` leaves out. The 300 sites move in every cycle.
  community_ocean:
    model: {name: quasi_geostrophic}
    observations: {count: 300, shift: 55, interval: 5, variance: 4}
    start: {free_run: {spacing: 50, states: 400}}
    prior: {free_run: {spacing: 50, states: 400}}
    filters:
      LETKF, 25 members: {name: letkf, members: 25, half_width: 18.2, inflation: 1.0816}
    cycles: 300
    burn_in: 50
    replicates: 5
    keep: skill

  # ---- blended: Majda, Qi and Sapsis (2014) ----
  # The filters are tuned on another truth, by benchmarks/blended_tuning.yaml. Blended filters have
  # the paper's 10,000 particles by default, and here one of its two corrections of realizability.

  # Figure 1.
  blended_f5: &blended
    model: {name: lorenz96, forcing: 5, step: 0.05}
    observations: {stride: 4, interval: 1, variance: 2}
    prior: {variance: 0.09}
    filters:
      MQG: &mqg_f5 {name: mqg, extra_damping: 0.3, forecast_samples: 10}
      QG-DO: &qg_do_f5 {name: blended, closure: qg, realizability: weighted, inflation: 1.1, forecast_samples: 10}
      QG-DO crude: {<<: *qg_do_f5, realizability: crude, forecast_samples: 0}
      MQG-DO: &mqg_do_f5 {name: blended, realizability: weighted, extra_damping: 0.3, forecast_samples: 10}
      EAKF: {name: eakf, members: 10000, forecast_samples: 10}
      EAKF rotated: {name: eakf, members: 10000, rotate: true}
      EAKF 50: {name: eakf, members: 50, half_width: 12, inflation: 1.02}
    cycles: 500
    burn_in: 100
    replicates: 8

  # Figure 2.
  blended_f8: &blended_f8
    <<: *blended
    model: {name: lorenz96, forcing: 8, step: 0.025}
    observations: {stride: 4, interval: 0.25, variance: 0.01}
    filters: &sparse_filters
      MQG: &mqg {name: mqg}
      QG-DO: &qg_do {name: blended, closure: qg, realizability: weighted, inflation: 1.3}
      QG-DO crude: &crude {<<: *qg_do, realizability: crude}
      MQG-DO: &mqg_do {name: blended, realizability: weighted}
      EAKF: {name: eakf, members: 10000, inflation: 1.05}
      EAKF rotated: {name: eakf, members: 10000, rotate: true}
      EAKF 50: {name: eakf, members: 50, inflation: 1.1}

  blended_f16: &blended_f16
    <<: *blended
    model: {name: lorenz96, forcing: 16, step: 0.0125}
    observations: {stride: 4, interval: 0.1, variance: 0.01}
    filters:
      <<: *sparse_filters
      EAKF 50: {name: eakf, members: 50, inflation: 1.05}

  # MQG's initial divergence, which needs a start that does not know the truth.
  blended_f16_from_climate: &from_climate
    <<: *blended_f16
    prior: &climate_f16 {mean: 3.1, variance: 40, time: 0}
    filters: {MQG: &mqg_from_climate {name: mqg, extra_damping: 0.3}}
    cycles: 1500
    burn_in: 1000
    replicates: 24

  # Other noises and intervals. One point of each sweep is stored already, for Figure 2.
  blended_networks: &networks_f8
    <<: *blended_f8
    filters: &three_closures {MQG-DO: *mqg_do, QG-DO crude: *crude, MQG: *mqg}
    sweep:
      observations.interval: [0.1, 0.25]
      observations.variance: [0.01, 0.1]

  blended_networks_f16: &networks_f16
    <<: *blended_f16
    filters: *three_closures
    sweep:
      observations.interval: [0.05, 0.1]
      observations.variance: [0.01, 0.1]

  # The paper's multi-scale sketch, on the slow-fast triad.
  blended_triad:
    model: {name: slow_fast_triad}
    observations: {type: 1}
    filters:
      sketch: {name: "kalmanac.papers.blended.multiscale:Sketch"}
      exact moments: {name: exact_moment}
      full: {name: "kalmanac.papers.blended.multiscale:RaoBlackwell"}
    cycles: 2000
    replicates: 3
    keep: skill
    sweep:
      observations.interval: [0.13, 0.63, 1.43]
      observations.variance: [0.1, 2]

  # ---- blended_sensitivity: what our reconstruction of the 2014 filters decides ----
  # A target of its own, which `all` leaves out. Each filter differs in one setting from the one
  # above that its label begins with.

  blended_sensitivity_f5:
    <<: *blended
    filters:
      MQG, less damping: {<<: *mqg_f5, extra_damping: 0.1}
      MQG, more damping: {<<: *mqg_f5, extra_damping: 1}
      MQG, more inflation: {<<: *mqg_f5, inflation: 1.1}
      MQG, no innovation_check: {<<: *mqg_f5, innovation_check: false}
      MQG-DO, less damping: {<<: *mqg_do_f5, extra_damping: 0.1}
      MQG-DO, more damping: {<<: *mqg_do_f5, extra_damping: 1}
      MQG-DO, more inflation: {<<: *mqg_do_f5, inflation: 1.1}
      MQG-DO, no innovation_check: {<<: *mqg_do_f5, innovation_check: false}
      MQG-DO, no close_leak: {<<: *mqg_do_f5, close_leak: false}
      MQG-DO, no match_variance: {<<: *mqg_do_f5, match_variance: false}
      MQG-DO, no clip_covariance: {<<: *mqg_do_f5, clip_covariance: false}
      MQG-DO, no shrink_to_gaussian: {<<: *mqg_do_f5, shrink_to_gaussian: false}
      MQG-DO, no jitter: {<<: *mqg_do_f5, jitter: 0}
      MQG-DO, no refresh_modes: {<<: *mqg_do_f5, refresh_modes: false}
      QG-DO, no inflation: {<<: *qg_do_f5, inflation: 1}
      QG-DO, more inflation: {<<: *qg_do_f5, inflation: 1.2}
      QG-DO, no innovation_check: {<<: *qg_do_f5, innovation_check: false}
      QG-DO, no match_variance: {<<: *qg_do_f5, match_variance: false}
      QG-DO, no clip_covariance: {<<: *qg_do_f5, clip_covariance: false}
      QG-DO, no shrink_to_gaussian: {<<: *qg_do_f5, shrink_to_gaussian: false}
      QG-DO, no jitter: {<<: *qg_do_f5, jitter: 0}
      QG-DO, no refresh_modes: {<<: *qg_do_f5, refresh_modes: false}

  blended_sensitivity_f8:
    <<: *blended_f8
    filters: &sparse_variations
      <<: &network_variations
        MQG, less damping: {<<: *mqg, extra_damping: 0.033}
        MQG, more damping: {<<: *mqg, extra_damping: 1}
        MQG, more inflation: {<<: *mqg, inflation: 1.1}
        MQG, no innovation_check: {<<: *mqg, innovation_check: false}
        MQG-DO, less damping: {<<: *mqg_do, extra_damping: 0.033}
        MQG-DO, more damping: {<<: *mqg_do, extra_damping: 1}
        MQG-DO, more inflation: {<<: *mqg_do, inflation: 1.1}
        MQG-DO, no innovation_check: {<<: *mqg_do, innovation_check: false}
        MQG-DO, no close_leak: {<<: *mqg_do, close_leak: false}
        MQG-DO, no match_variance: {<<: *mqg_do, match_variance: false}
        MQG-DO, no clip_covariance: {<<: *mqg_do, clip_covariance: false}
        MQG-DO, no shrink_to_gaussian: {<<: *mqg_do, shrink_to_gaussian: false}
        MQG-DO, no jitter: {<<: *mqg_do, jitter: 0}
        MQG-DO, no refresh_modes: {<<: *mqg_do, refresh_modes: false}
        QG-DO crude, no inflation: {<<: *crude, inflation: 1}
        QG-DO crude, more inflation: {<<: *crude, inflation: 1.4}
        QG-DO crude, no innovation_check: {<<: *crude, innovation_check: false}
        QG-DO crude, no match_variance: {<<: *crude, match_variance: false}
        QG-DO crude, no clip_covariance: {<<: *crude, clip_covariance: false}
        QG-DO crude, no shrink_to_gaussian: {<<: *crude, shrink_to_gaussian: false}
        QG-DO crude, no jitter: {<<: *crude, jitter: 0}
        QG-DO crude, no refresh_modes: {<<: *crude, refresh_modes: false}
      QG-DO, no inflation: {<<: *qg_do, inflation: 1}
      QG-DO, more inflation: {<<: *qg_do, inflation: 1.4}
      QG-DO, no innovation_check: {<<: *qg_do, innovation_check: false}
      QG-DO, no match_variance: {<<: *qg_do, match_variance: false}
      QG-DO, no clip_covariance: {<<: *qg_do, clip_covariance: false}
      QG-DO, no shrink_to_gaussian: {<<: *qg_do, shrink_to_gaussian: false}
      QG-DO, no jitter: {<<: *qg_do, jitter: 0}
      QG-DO, no refresh_modes: {<<: *qg_do, refresh_modes: false}

  blended_sensitivity_f16: {<<: *blended_f16, filters: *sparse_variations}
  blended_sensitivity_networks: {<<: *networks_f8, filters: *network_variations}
  blended_sensitivity_networks_f16: {<<: *networks_f16, filters: *network_variations}

  blended_sensitivity_f16_from_climate:
    <<: *from_climate
    filters:
      MQG, less damping: {<<: *mqg_from_climate, extra_damping: 0.1}
      MQG, more damping: {<<: *mqg_from_climate, extra_damping: 1}
      MQG, more inflation: {<<: *mqg_from_climate, inflation: 1.1}
      MQG, no innovation_check: {<<: *mqg_from_climate, innovation_check: false}

  # The other start: the climate's mean and variance, for a start near the truth, and the reverse.
  blended_sensitivity_f5_start: {<<: *blended, prior: {mean: 1.6, variance: 5.5, time: 0}}
  blended_sensitivity_f8_start:
    <<: *blended_f8
    prior: &climate_f8 {mean: 2.3, variance: 13, time: 0}
    filters: &four_closures {<<: *three_closures, QG-DO: *qg_do}
  blended_sensitivity_f16_start: {<<: *blended_f16, prior: *climate_f16, filters: *four_closures}
  blended_sensitivity_networks_start: {<<: *networks_f8, prior: *climate_f8}
  blended_sensitivity_networks_f16_start: {<<: *networks_f16, prior: *climate_f16}
  blended_sensitivity_f16_from_climate_start: {<<: *from_climate, prior: {variance: 0.09}}

  # Long runs with our safeguards, and bare: without any of them.
  blended_sensitivity_f8_long:
    <<: [&long_runs {cycles: 2500, keep: skill}, *blended_f8]
    filters: &with_and_without
      MQG: *mqg
      MQG, bare: {<<: *mqg, innovation_check: false}
      QG-DO: *qg_do
      QG-DO, bare:
        <<:
          - *qg_do
          - &bare
            innovation_check: false
            close_leak: false
            match_variance: false
            clip_covariance: false
            shrink_to_gaussian: false
            jitter: 0
            refresh_modes: false
      MQG-DO: *mqg_do
      MQG-DO, bare: {<<: [*mqg_do, *bare]}

  blended_sensitivity_f16_long:
    <<: [*long_runs, *blended_f16]
    filters: *with_and_without

  # ---- league: every filter on every model that it fits ----
  # Each filter's swept setting is chosen on the first replicate, and scored on the others.

  league_slow_fast_triad: &league
    model: {name: slow_fast_triad}
    observations: {type: 1, interval: 0.5, variance: 0.1}
    filters:
      <<: &for_any_model
        enkf: {name: enkf, members: 20}
        etkf: {name: etkf, members: 20, rotate: true}
        eakf: {name: eakf, members: 20, rotate: true}
        letkf: {name: letkf, members: 20, rotate: true}
        denkf: {name: denkf, members: 20}
        enkf_n: {name: enkf_n, members: 20, rotate: true}
        rank_histogram: {name: rank_histogram, members: 20, rotate: true}
        etkf_adaptive: {name: etkf, members: 20, rotate: true, inflation: adaptive}
        etkf_relaxed: {name: etkf, members: 20, rotate: true}
        etkf_smoother: {name: etkf, members: 20, rotate: true, lag: 5}
        var3d: {name: var3d}
        particle: {name: particle, particles: 500}
        optimal_interpolation: {name: optimal_interpolation}
        climatology: {name: climatology}
      exact_moment: {name: exact_moment}
    cycles: 400
    burn_in: 50
    replicates: 6
    keep: skill
    sweep: &league_sweep
      filters.enkf.inflation: &inflations [1, 1.05, 1.2]
      filters.etkf.inflation: *inflations
      filters.eakf.inflation: *inflations
      filters.letkf.inflation: *inflations
      filters.denkf.inflation: *inflations
      filters.rank_histogram.inflation: *inflations
      filters.etkf_smoother.inflation: *inflations
      filters.enkf_n.certainty: [1, 2]
      filters.etkf_relaxed.relaxation: [0.1, 0.3, 0.6]
      filters.var3d.background_scale: [0.003, 0.02, 0.1, 0.5]
      filters.particle.jitter: [0, 0.5, 1]

  league_convection_diffusion:
    <<: *league
    model: {name: convection_diffusion}
    observations: {sites: 10, interval: 1, variance: 0.0025}
    filters: &for_linear_models
      <<: *for_any_model
      kalman: {name: kalman}
      exact_moment: {name: exact_moment}
      unstable_kalman: {name: unstable_kalman}

  league_double_well: &league_stepped
    <<: *league
    model: {name: double_well}
    observations: {interval: 0.9, variance: 1}
    filters: &for_stepped_models
      <<: *for_any_model
      extended_kalman: {name: extended_kalman}
      unscented_kalman: {name: unscented_kalman}
      interactive_kalman: {name: interactive_kalman}
    sweep: &stepped_sweep
      <<: *league_sweep
      filters.extended_kalman.inflation: &wide_inflations [1, 1.1, 1.5, 3]
      filters.unscented_kalman.inflation: *wide_inflations
      filters.interactive_kalman.inflation: *wide_inflations

  league_linear:
    <<: *league_stepped
    model:
      name: linear
      transition: [[0.9, 0.3, 0], [-0.3, 0.9, 0], [0.2, 0, 0.7]]
      noise_covariance: [[0.1, 0, 0], [0, 0.1, 0], [0, 0, 0.1]]
    observations: {components: [0, 2], interval: 1, variance: 0.5}
    filters: {<<: [*for_stepped_models, *for_linear_models]}

  league_lorenz63:
    <<: *league_stepped
    model: {name: lorenz63}
    observations: {interval: 0.1, variance: 2}
    filters:
      <<: *for_stepped_models
      iterative_enks: &iterative {name: iterative_enks, members: 20, lag: 3, rotate: true}
      var4d: &var4d {name: var4d, lag: 3}
      mqg: {name: mqg}
      blended: {name: blended, modes: 2, particles: 500}
    sweep: &noiseless_sweep
      <<: *stepped_sweep
      filters.iterative_enks.inflation: *inflations
      filters.var4d.background_scale: [0.0003, 0.001, 0.003, 0.02]

  league_lorenz96:
    <<: *league_stepped
    model: {name: lorenz96}
    observations: {interval: 0.05, variance: 1}
    filters:
      <<: *for_stepped_models
      eakf: {name: eakf, members: 20, rotate: true, half_width: 10}
      letkf: {name: letkf, members: 20, rotate: true, half_width: 10}
      rank_histogram: {name: rank_histogram, members: 20, rotate: true, half_width: 10}
      iterative_enks: *iterative
      var4d: *var4d
      mqg: {name: mqg}
      blended: {name: blended, particles: 500}
    sweep: *noiseless_sweep
