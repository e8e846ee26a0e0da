"""Ray tracing: on the sphere for surface waves, and in depth for body waves."""
