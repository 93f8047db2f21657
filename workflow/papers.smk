# Each product of a paper is a job of its own, so that an edit remakes only what it touches.
# Studies and claims go first, since they are slow and the report waits for them.


use rule truth as study with:
    input:
        bridge.inputs("study"),
    output:
        "results/papers/{paper}/studies/{name}.nc",
        manifest="results/.jobs/study/{paper}/{name}.json",
    log:
        "results/logs/study/{paper}/{name}.log",
    priority: 1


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
    priority: 1


use rule truth as summary with:
    input:
        bridge.inputs("summary"),
    output:
        "results/scorecard.csv",
        "results/claims.csv",
        manifest="results/.jobs/summary/scorecard.json",
    log:
        "results/logs/summary/scorecard.log",


use rule truth as page with:
    input:
        bridge.inputs("page"),
    output:
        "results/report/{name}.html",
        manifest="results/.jobs/page/{name}.json",
    log:
        "results/logs/page/{name}.log",
    wildcard_constraints:
        name=r"(?!(index|provenance)\.html)[^/]+",


use rule truth as pages with:
    input:
        bridge.inputs("pages"),
    output:
        "results/report/index.html",
        "results/report/provenance.html",
        manifest="results/.jobs/pages/index.json",
    log:
        "results/logs/pages/index.log",
