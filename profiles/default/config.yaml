# Snakemake reads this by itself. Each value holds only if neither the command line nor a profile
# of yours sets that option.
__use_yte__: true
__definitions__:
  - from kalmanac.driver.profiles import default_chooser
  - default = default_chooser()

cores: ?default("cores", "all")
# The default scheduler takes longer to choose among short jobs than they take to run.
scheduler: ?default("scheduler", "greedy")
keep-going: ?default("keep-going", True)
# Each job's own line says what it has to do; Snakemake's reasons would list manifests.
quiet: ?default("quiet", ["reason", "host"])
# Kalmanac takes a lock of its own, which does not outlive a killed run.
nolock: ?default("nolock", True)
