# The environment of `--software-deployment-method conda`: see docs/cluster.md.
name: kalmanac
channels:
  - conda-forge
dependencies:
  - python >=3.11,<3.14
  - cftime >=1.6
  - filelock >=3.13
  - jinja2 >=3.1
  - matplotlib-base >=3.9
  - netcdf4 >=1.7
  - numba >=0.68,<0.69
  - numpy >=2.0
  - openpyxl >=3.1
  - pandas >=2.2
  - platformdirs >=4
  - pydantic >=2.11
  - python-dateutil >=2.9
  - rich >=13.7
  - ruamel.yaml >=0.18
  - scipy >=1.13
  - threadpoolctl >=3.5
  - tqdm >=4.66
  - typer >=0.15
  - xarray >=2025.1
  - pip
  # conda-forge has no Snakemake.
  - pip:
      - snakemake>=9.27,<10
      - snakemake-executor-plugin-slurm>=2.8
