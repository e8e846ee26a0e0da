"""The pipeline, in order: `prepare`, `assemble` and `invert`."""
