"""Points, paths and regions, on the sphere and in a box."""
