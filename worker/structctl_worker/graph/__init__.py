"""Numba kernels on int32 CSR arrays. None recurses, and equal input gives equal output."""
