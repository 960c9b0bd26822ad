"""Feature compensation by a vector Taylor series, and its training (Du and Huo)."""
