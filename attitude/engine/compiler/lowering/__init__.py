"""The compiler of kernels, built on Numba. Imported only when one is not in the cache.

`emission` and `translation` are our own route, which uses Numba's internals. `fallback` and what
it imports keep to Numba's interface for extensions.
"""
