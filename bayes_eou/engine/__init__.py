"""A formula in, a callable with its gradient out. It knows no statistics.

``program``, ``inputs``, ``symbols``, ``loops``, ``gradient``, ``procedures`` and ``adapters`` are
for the rest of the package. Only the engine knows of lanes, addresses, numba and LLVM.
"""
