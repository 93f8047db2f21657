# One job scores all the runs of an experiment, and another draws its pictures.


use rule truth as skill with:
    input:
        bridge.inputs("skill"),
    output:
        multiext("results/experiments/{experiment}/skill", ".nc", ".csv"),
        "results/experiments/{experiment}/summary.csv",
        manifest="results/.jobs/skill/{experiment}.json",
    log:
        "results/logs/skill/{experiment}.log",


# A rule cannot declare the sweeps' pictures, which vary. The manifest vouches for them too.
use rule truth as plots with:
    input:
        bridge.inputs("plots"),
    output:
        "results/experiments/{experiment}/figures/estimate.png",
        "results/experiments/{experiment}/figures/errors.png",
        manifest="results/.jobs/plots/{experiment}.json",
    log:
        "results/logs/plots/{experiment}.log",
