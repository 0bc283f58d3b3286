"""Turns kernels into machine code, and keeps it on disk. Nothing else knows Numba."""
