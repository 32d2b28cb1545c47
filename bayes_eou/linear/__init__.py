"""The common form of every model: a linear system, white noise and a mean."""
