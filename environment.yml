# From the top of a clone: conda env create -f environment.yml
name: bayes-eou
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  - pip
  - python-graphviz
  # One installer for the whole stack keeps PyMC, PyTensor, numba and nutpie in step.
  - pip:
      - .
      - jupyterlab
