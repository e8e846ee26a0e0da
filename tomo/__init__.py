"""Seismic tomography with pluggable forward operators."""
