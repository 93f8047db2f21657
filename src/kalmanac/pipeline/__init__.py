"""From an experiment file to stored results: schema, sweeps, keys, store and stages."""
