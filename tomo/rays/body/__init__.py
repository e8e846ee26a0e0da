"""Body-wave rays in a 1-D Earth."""
