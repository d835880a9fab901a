name: xgboost
description: Trains with xgboost.spark on two workers, which log a curve as they go
runtime:
  name: python
  options:
    virtualenv: venv
