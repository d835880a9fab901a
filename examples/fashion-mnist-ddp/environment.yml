channels:
  - conda-forge
dependencies:
  - python=3.12
  - pytorch=2.13.0=cpu_generic* # Without CUDA and MKL, which take gigabytes.
  - numpy=2.5
  # TorchDistributor needs these two.
  - pandas=2.3
  - pyarrow-core=25.0
