"""The PyMC model, sampling and the posterior."""
