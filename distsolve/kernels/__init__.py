"""The numba kernels: arrays in, arrays out, integer lengths throughout."""
