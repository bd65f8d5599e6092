"""The likelihoods that serve a family and a noise, and what those two must give them."""
