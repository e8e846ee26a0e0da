"""Seismic tomography with ray theory and finite-frequency kernels.

`run` does the whole job from a config. The stages are `read_observations`, `prepare`, `assemble`
and `invert`. Names load on first use, so that importing `tomo` costs nothing.
"""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

_PUBLIC = {
    ".stages.assemble": ["assemble"],
    ".appraisal.comparison": ["compare"],
    ".forward.body_rays": ["arrivals", "ray_path"],
    ".earth.reading": ["read_earth_model"],
    ".bases": ["Cells", "Grid", "Harmonics", "Layered", "Splines"],
    ".errors": ["InputError", "TomoWarning"],
    ".exports": ["export"],
    ".footprints": ["Curves", "Footprint", "Points", "Sampling"],
    ".stages.invert": ["invert", "sweep"],
    ".models": ["project", "read_model"],
    ".observations.body.rows": ["BodyObservations"],
    ".observations.cartesian": ["CartesianObservations"],
    ".observations.reading": ["read_observations"],
    ".observations.rows": ["Observations"],
    ".forward.operator": [
        "BodyOperator",
        "CartesianOperator",
        "Invariants",
        "Operator",
        "RayOperator",
    ],
    ".stages.prepare": ["prepare"],
    ".models.results": ["open_result", "save_result"],
    ".forward.surface_rays": ["RayTracer"],
    ".commands.check": ["check"],
    ".commands.kernel": ["kernel"],
    ".commands.predict": ["predict"],
    ".commands.run": ["run"],
    ".commands.simulate": ["simulate"],
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("fresnel-tomo")
    if name in ("operators", "waves"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'tomo' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


class _CheckoutFinder:
    """In a checkout, three of the subpackages lie beside this folder rather than in it."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> Any:
        if name not in ("tomo.configs", "tomo.data", "tomo.operators"):
            return None
        folder = Path(__file__).parents[1] / name.removeprefix("tomo.")
        return import_module("importlib.util").spec_from_file_location(name, folder / "__init__.py")


if not (Path(__file__).parent / "operators").is_dir():
    sys.meta_path.insert(0, _CheckoutFinder)
