"""A config: its keys, and the line on which each stands."""
