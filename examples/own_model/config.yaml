# Run `kalmanac run` here, then look in results/experiments/pendulum/.
# Edit a value or pendulum.py, and only what depends on it is recomputed.
format_version: 1
seed: 1

experiments:
  pendulum:
    # `kalmanac list` shows the built-in models and filters, and their settings.
    model: {name: "pendulum.py:Pendulum", step: 0.05, noise_variance: [0, 0.001]}

    # Synthetic observations of a simulated truth. For measurements, replace `interval` by
    # `file: data.csv`, remove `cycles`, and give the prior a `mean`.
    observations: {function: "pendulum.py:sideways", interval: 0.5, variance: 0.01}
    prior: {variance: 0.1}

    filters:
      extended: {name: extended_kalman}
      ensemble: {name: etkf, members: 20}
      # A filter may believe in a wrong model.
      wrong: {name: extended_kalman, model: {push: 0.6}}

    cycles: 200
    burn_in: 20
    replicates: 5
    sweep:
      observations.variance: [0.003, 0.01, 0.03]
