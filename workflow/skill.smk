# One job scores all the runs of an experiment.


use rule truth as skill with:
    input:
        bridge.inputs("skill"),
    output:
        multiext("results/experiments/{experiment}/skill", ".nc", ".csv"),
        "results/experiments/{experiment}/summary.csv",
        manifest="results/.jobs/skill/{experiment}.json",
    log:
        "results/logs/skill/{experiment}.log",
