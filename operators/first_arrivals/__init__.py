"""First arrivals through the model itself, as rays and as Fresnel volumes."""
