# One job scores all the runs of an experiment.


use rule truth as skill with:
    input:
        bridge.inputs("skill"),
    output:
        multiext("results/experiments/{experiment}/skill", ".nc", ".csv"),
        manifest="results/.jobs/skill/{experiment}.json",
    log:
        "results/logs/skill/{experiment}.log",
