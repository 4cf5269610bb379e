# For `snakemake --software-deployment-method conda`, which gets a copy with the pins written out.
# The package's own code comes from where Snakemake runs it.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
