"""The bridge to PyMC: a series in a PyMC model, and a fit from that model's draws."""
