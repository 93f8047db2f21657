# Run `kalmanac run` here, then open results/report/index.html.
# To check another paper, put its experiments below and its numbers in printed.csv.
format_version: 1
seed: 1

papers:
  # The name is also a target: `kalmanac run sakov_oke`.
  sakov_oke:
    title: Ensemble filters on Lorenz-96
    citation: >-
      The set-up of Sakov and Oke (2008), with the scores that DAPPER lists for it in
      dapper/mods/Lorenz96/sakov2008.py (P. N. Raanes and others)
    published: printed.csv
    code: paper.py # optional: figures, claims and studies

experiments:
  lorenz96:
    model: {name: lorenz96, size: 40, forcing: 8, step: 0.05}
    observations: {interval: 0.05, variance: 1}
    prior: {variance: 0.001}
    # The source inflates the members' deviations, and Kalmanac their covariance. So its factors
    # 1.013, 1.06 and 1.08 are squared here.
    filters:
      ETKF: {name: etkf, members: 24, inflation: 1.0262, rotate: true}
      EnKF: {name: enkf}
      optimal interpolation: {name: optimal_interpolation}
    sweep:
      filters.EnKF.members: [28, 40]
      filters.EnKF.inflation: [1.1236, 1.1664]
    cycles: 1000
    burn_in: 400
    # A printed number is held against the spread of these. Fewer than 20 do not show it.
    replicates: 20
    keep: skill
