"""The five likelihoods, as compiled kernels with analytic gradients."""
