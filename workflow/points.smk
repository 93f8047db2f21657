# A job is a batch of stored points, and computes those that results/store/ does not hold.


rule truth:
    input:
        bridge.inputs("truth"),
    output:
        manifest="results/.jobs/truth/{experiment}/{name}.json",
    log:
        "results/logs/truth/{experiment}/{name}.log",
    conda:
        "../envs/environment.yaml"
    resources:
        mem_mb=bridge.megabytes,
        runtime=bridge.minutes,
        processors=bridge.processors,
    params:
        command=bridge.command,
        summary=bridge.summary,
    message:
        "{params.summary}"
    shell:
        "{params.command:q} {output.manifest:q} {log:q}"


# Every other rule inherits those resources and that command, which picks its script from scripts/.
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
    threads: bridge.threads
