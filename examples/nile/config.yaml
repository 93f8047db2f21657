# The Nile's yearly flow at Aswan, 1871-1970, in 10^8 cubic metres (Cobb 1978; public domain).
#
#     kalmanac assimilate config.yaml --experiment nile     one filter, as CSV
#     kalmanac run                                          both experiments, with pictures
experiments:
  nile: &nile
    model: {name: linear, transition: [[1]], noise_covariance: [[1469.1]], step: 1}
    prior: {mean: [0], variance: 1e7}
    observations: {file: nile.csv, time: year, columns: [volume], operator: [[1]], variance: 15099}
    filters:
      kf: {name: kalman, smooth: true}
    forecast: 10

  # Which noise explains the data best? summary.csv ranks these by their likelihood.
  nile_noise:
    <<: *nile
    sweep:
      observations.variance: {from: 5000, to: 30000, step: 2500}
