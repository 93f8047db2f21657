# conda env create --file envs/environment.yaml, then pip install --no-deps . in it.
name: kalmanac
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11,<3.14
  - pip
  - pip:
      # The same pins as `make` installs, so that the two cannot drift apart.
      - -r requirements.txt
