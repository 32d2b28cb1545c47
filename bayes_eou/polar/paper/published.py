"""The numbers that the paper prints, in its own units."""

SDE_PARAMETERS = ("alpha1", "beta1", "alpha2", "beta2", "sigma2")

# Figure 1's two processes. The simulation study uses the first.
EXAMPLES = ((0.02, 1.0, -0.5, -0.3, 2.0), (0.002, 0.5, 0.3, 0.3, 0.15))

# Percentages of the true value, in the order of SDE_PARAMETERS.
TABLE_2 = {
    ("full, all frequencies", "bias"): (5.40, 0.01, -0.04, 0.01, 3.88),
    ("full, all frequencies", "RMSE"): (19.17, 0.52, 1.00, 1.42, 5.55),
    ("spectrum only, all frequencies", "bias"): (5.15, -0.08, 0.25, 0.41, 3.86),
    ("spectrum only, all frequencies", "RMSE"): (19.09, 1.42, 4.15, 4.98, 5.92),
    ("full, narrow band", "bias"): (18.01, 0.01, -0.04, -0.02, 19.02),
    ("full, narrow band", "RMSE"): (30.02, 0.61, 1.13, 1.55, 24.31),
    ("spectrum only, narrow band", "bias"): (4.68, 0.08, -0.24, -0.09, 3.69),
    ("spectrum only, narrow band", "RMSE"): (26.66, 0.70, 1.82, 3.44, 22.61),
}
TABLE_3 = {
    ("Monte Carlo", "standard error"): (17.64, 1.36, 3.89, 4.82, 4.04),
    ("bootstrap, periodogram", "standard error"): (17.42, 2.69, 7.77, 7.79, 3.84),
    ("bootstrap, smoothed", "standard error"): (11.78, 1.99, 5.68, 5.69, 2.81),
}

# The estimate and, where the paper gives one, its 95% interval.
CHANDLER = {
    "alpha1": (0.0389, 0.0167, 0.102),
    "beta1": (-0.842, -0.847, -0.835),
    "sigma2": (183.0, 119.0, 266.0),
}
ANNUAL = {
    "alpha1": (0.0245, 0.0091, 0.0929),
    "beta1": (-1.11, -1.44, -1.03),
    "alpha2": (0.122, 0.066, 0.257),
    "beta2": (0.476, 0.258, 1.00),
    "sigma2": (28.4, 11.4, 74.7),
    "eccentricity": (0.782, 0.639, 0.915),
}
NONPARAMETRIC = {"psi": 0.125, "eccentricity": 0.530}
