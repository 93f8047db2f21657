# Your filter beside a built-in one, on the same truths and in the same tables.
experiments:
  comparison:
    model: {name: lorenz96}
    observations: {interval: 0.05, variance: 1}
    filters:
      mine: {name: "half_gain.py:HalfGain", members: 40}
      ETKF: {name: etkf, members: 40, inflation: 1.04}
    cycles: 400
    burn_in: 100
    replicates: 3
    sweep:
      filters.mine.inflation: [1.02, 1.05, 1.1]
