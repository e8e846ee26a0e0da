# The public names of `tomo.plot`, which `__init__.py` loads on first use.

__all__: list[str]
