# A workflow of its own, by which driver/conda.py has the environment made, and finds its Python.


rule environment:
    conda:
        "../envs/environment.yaml"
    shell:
        'echo "$CONDA_PREFIX/bin/python"'
