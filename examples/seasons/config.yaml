# Carbon dioxide at Mauna Loa as a trend plus seasons, with four fitted variances. See README.md.
experiments:
  co2:
    model:
      name: linear
      names: [level, slope, season, season_1_before, season_2_before]
      units: [ppm, ppm/quarter, ppm, ppm, ppm]
      step: 3 # months
      transition:
        - [1, 1, 0, 0, 0] # the level rises by the slope
        - [0, 1, 0, 0, 0]
        - [0, 0, -1, -1, -1] # four seasons add up to nothing, but for the noise
        - [0, 0, 1, 0, 0]
        - [0, 0, 0, 1, 0]
      noise_covariance: # guesses, from which the fit starts
        - [1, 0, 0, 0, 0]
        - [0, 0.01, 0, 0, 0]
        - [0, 0, 0.01, 0, 0]
        - [0, 0, 0, 0, 0]
        - [0, 0, 0, 0, 0]
    prior: {mean: 0, variance: .inf} # nothing is known before the first measurement
    observations:
      file: co2.csv
      time: quarter
      time_unit: months
      columns: [co2]
      units: ppm
      operator: [[1, 0, 1, 0, 0]] # the level plus the season
      variance: 1
    filters:
      kf: {name: kalman, smooth: true}
    fit:
      observations.variance: [0, 10]
      model.noise_covariance.0.0: [0, 10]
      model.noise_covariance.1.1: [0, 10]
      model.noise_covariance.2.2: [0, 10]
    forecast: 20
