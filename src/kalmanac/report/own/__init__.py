"""Papers that a user declares under `papers`: a CSV file of printed numbers, and code."""
