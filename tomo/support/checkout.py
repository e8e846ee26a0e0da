"""In a checkout, three of the subpackages lie beside the folder `tomo` rather than in it."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


class _CheckoutFinder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in ("tomo.configs", "tomo.data", "tomo.operators"):
            return None
        return PathFinder.find_spec(name, [str(_PACKAGE.parent)])


def find_subpackages() -> None:
    """Let them be imported under the names that they have once installed."""
    if not (_PACKAGE / "operators").is_dir():
        sys.meta_path.insert(0, _CheckoutFinder)
