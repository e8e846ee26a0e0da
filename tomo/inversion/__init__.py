"""The unknowns, the rules for the strength, the solvers, and the one `solve`."""
