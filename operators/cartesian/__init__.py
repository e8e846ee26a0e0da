"""Operators for waves in a uniform Cartesian medium."""
