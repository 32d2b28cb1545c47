"""Bayesian inference for the elliptical Ornstein-Uhlenbeck process."""

import lazy_loader

__version__ = "0.2.0"

# The names are those of __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
