# A job is a batch of stored points, and computes those that results/store/ does not hold.


rule truth:
    input:
        bridge.inputs("truth"),
    output:
        manifest="results/.jobs/truth/{experiment}/{name}.json",
    log:
        "results/logs/truth/{experiment}/{name}.log",
    params:
        command=bridge.command,
        summary=bridge.summary,
    message:
        "{params.summary}"
    shell:
        "{params.command:q} {output.manifest:q} {log:q}"


# Every other rule inherits that command, which picks the stage's script from scripts/.
use rule truth as observations with:
    input:
        bridge.inputs("observations"),
    output:
        manifest="results/.jobs/observations/{experiment}/{name}.json",
    log:
        "results/logs/observations/{experiment}/{name}.log",


use rule truth as estimate with:
    input:
        bridge.inputs("estimate"),
    output:
        manifest="results/.jobs/estimate/{experiment}/{name}.json",
    log:
        "results/logs/estimate/{experiment}/{name}.log",
