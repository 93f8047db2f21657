"""The plan of all jobs, and what it takes to have Snakemake run them."""
