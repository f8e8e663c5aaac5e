"""Monte Carlo studies of size, power and coverage."""
