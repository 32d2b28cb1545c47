"""The maximum, the bootstrap and non-parametric estimates."""
