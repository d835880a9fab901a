name: fashion-mnist-ddp
description: Trains on Fashion-MNIST with PyTorch's DDP on two executors, and resumes after an interruption
runtime:
  name: python
  options:
    virtualenv: venv
