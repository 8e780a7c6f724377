# From the repository's root: conda env create -f envs/environment.yaml
name: proper-ep
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e ..
