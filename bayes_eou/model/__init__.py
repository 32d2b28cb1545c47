"""Components, priors and model files."""
