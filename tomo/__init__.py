"""Seismic tomography with ray theory and finite-frequency kernels.

`run` does the whole job from a config. The stages are `read_observations`, `prepare`, `assemble`
and `invert`. Names load on first use, so that importing `tomo` costs nothing.
"""

from importlib import import_module

from lazy_loader import attach_stub

from .support.checkout import find_subpackages

find_subpackages()
_load, _names, _ = attach_stub(__name__, __file__)

__all__ = [name for name in _names() if name not in ("operators", "plot", "waves")]


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("fresnel-tomo")
    return _load(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
