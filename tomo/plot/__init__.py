"""Figures of results and models. Each function takes an `ax`, and returns what it drew.

Names load on first use, from the list in `__init__.pyi`, so matplotlib is imported only to draw.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
