# Each product of a paper is a job of its own, so that an edit remakes only what it touches.


use rule truth as study with:
    input:
        bridge.inputs("study"),
    output:
        "results/papers/{paper}/studies/{name}.nc",
        manifest="results/.jobs/study/{paper}/{name}.json",
    log:
        "results/logs/study/{paper}/{name}.log",


use rule truth as table with:
    input:
        bridge.inputs("table"),
    output:
        multiext("results/papers/{paper}/tables/table_{name}", ".csv", ".md", ".tex", ".json"),
        manifest="results/.jobs/table/{paper}/{name}.json",
    log:
        "results/logs/table/{paper}/{name}.log",


use rule truth as figure with:
    input:
        bridge.inputs("figure"),
    output:
        multiext("results/papers/{paper}/figures/figure_{name}", ".png", ".pdf"),
        manifest="results/.jobs/figure/{paper}/{name}.json",
    log:
        "results/logs/figure/{paper}/{name}.log",


use rule truth as claims with:
    input:
        bridge.inputs("claims"),
    output:
        "results/papers/{paper}/claims.csv",
        manifest="results/.jobs/claims/{paper}.json",
    log:
        "results/logs/claims/{paper}.log",


# Rewrites results/scorecard.csv and results/claims.csv, which all the papers share.
use rule truth as summary with:
    input:
        bridge.inputs("summary"),
    output:
        manifest="results/.jobs/summary/{paper}.json",
    log:
        "results/logs/summary/{paper}.log",


use rule truth as pages with:
    input:
        bridge.inputs("pages"),
    output:
        "results/report/{name,index}.html",
        manifest="results/.jobs/pages/{name,index}.json",
    log:
        "results/logs/pages/{name}.log",
