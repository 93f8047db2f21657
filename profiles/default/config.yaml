# Snakemake reads this by itself; options on the command line win.
cores: all
# The default scheduler takes longer to choose among short jobs than they take to run.
scheduler: greedy
# Kalmanac's own keys cover parameters and code, and reach a job through its inputs.
rerun-triggers: mtime
rerun-incomplete: true
keep-going: true
# Each job's own line says what it has to do; Snakemake's reasons would list manifests.
quiet: [reason, host]
# Kalmanac takes a lock of its own, which does not outlive a killed run.
nolock: true
