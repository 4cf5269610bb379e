# For `snakemake --software-deployment-method conda`. The package's own code comes from the checkout.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
