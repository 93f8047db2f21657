"""Running on a cluster: jobs in bundles, from a snapshot of the code and the data."""
