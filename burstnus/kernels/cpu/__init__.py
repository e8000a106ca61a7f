"""The tuned CPU back end: Numba kernels on threads, and the FFT of SciPy."""
