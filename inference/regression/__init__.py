"""Linear regressions whose coefficients differ between groups of units."""
