"""Surface-wave rays in a map."""
