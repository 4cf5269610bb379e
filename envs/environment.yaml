# For `snakemake --software-deployment-method conda`, which gets a copy with the pins written out.
# The package's own code comes from where Snakemake runs it.
# It does not list `nodefaults`, which conda looks up as a channel, and which a mirror may lack.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
