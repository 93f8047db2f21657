# snakemake --profile profiles/slurm; docs/cluster.md says what to set.
executor: slurm
jobs: 50
# default-resources:
#   slurm_partition: compute
#   slurm_account: my_project

# A retry asks for twice the memory and three times the time.
retries: 2
latency-wait: 30
# Jobs are short, and not every cluster has accounting.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
