"""The process itself: geometry, spectra, covariances and simulation, on numbers or variables."""
