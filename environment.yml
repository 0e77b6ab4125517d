# conda env create --file environment.yml && conda activate fteam_lite
name: fteam_lite
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --requirement requirements.txt
      - --editable .
