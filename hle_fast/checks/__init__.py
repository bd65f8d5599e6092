"""Whether a fit describes its record: statistics beside simulations, residuals and verdicts."""
