"""The pipeline, in order: `prepare`, `assemble`, `invert`, `result`."""
