# A radar follows a boat by bearing and range, at irregular times. See README.md.
experiments:
  boat:
    model:
      name: continuous_linear
      names: [east, north, east_speed, north_speed]
      units: [m, m, m/s, m/s]
      drift: # the position changes by the speed
        - [0, 0, 1, 0]
        - [0, 0, 0, 1]
        - [0, 0, 0, 0]
        - [0, 0, 0, 0]
      diffusion: # the speed wanders, by this variance per second
        - [0, 0, 0, 0]
        - [0, 0, 0, 0]
        - [0, 0, 0.1, 0]
        - [0, 0, 0, 0.1]
    prior: {mean: [-300, -1000, 0, 0], variance: [1e4, 1e4, 25, 25]}
    observations:
      file: fixes.csv
      time: seconds
      columns: [bearing, range]
      units: [rad, m]
      function: "radar.py:bearing_and_range"
      angles: [bearing] # due south, it jumps between π and -π
      standard_deviation: [bearing_error, range_error] # each fix has error bars of its own
    filters:
      unscented: {name: unscented_kalman, smooth: true}
