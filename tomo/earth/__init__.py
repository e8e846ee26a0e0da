"""Reference Earth models."""
