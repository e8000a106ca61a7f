"""The CUDA back end: cuFFT and the `.cu` kernels in this folder, through CuPy."""
