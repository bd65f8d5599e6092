"""Fast Bayesian estimation of Langevin models driven by hidden, correlated noise."""
