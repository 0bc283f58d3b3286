"""The compiler of kernels. Imported only when one is not in the cache.

`direct` translates shipped kernels without Numba. `emission` and `translation` serve all others,
with Numba's internals. `fallback` and what it imports keep to Numba's interface for extensions.
"""
