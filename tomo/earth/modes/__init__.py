"""Love and Rayleigh modes of 1-D models."""
