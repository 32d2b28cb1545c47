"""The process itself: geometry, spectra, covariances and simulation. NumPy only."""
