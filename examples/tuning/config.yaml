# Which inflation and localisation suit ten members? See README.md.
experiments:
  tuning:
    model: {name: lorenz96}
    observations: {interval: 0.05, variance: 1}
    filters:
      local: {name: letkf, members: 10}
      climatology: {name: climatology}
    cycles: 1000
    burn_in: 100
    replicates: 4
    keep: skill
    sweep:
      filters.local.inflation: [1, 1.03, 1.06, 1.1, 1.2, 1.4]
      filters.local.half_width: [2, 4, 8, 16]
