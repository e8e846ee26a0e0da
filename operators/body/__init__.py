"""Operators for body waves in a 1-D Earth."""
