"""A CUDA device on the CPU: `harness` runs the real kernels, and `stand_in` takes the place of CuPy."""
