name: pipeline
description: Features, training and prediction on YARN, run from a git repository
runtime:
  name: python
  options:
    virtualenv: venv
