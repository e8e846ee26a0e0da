"""Surface waves on the sphere."""
