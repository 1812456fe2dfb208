# Conda supplies Python. The packages are those of pyproject.toml, at the versions in constraints.txt.
name: spo2lab
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[dask,dev]
