"""The built-in forward operators. Each registers as an entry point, as any other would.

Names load on first use, from the list in `__init__.pyi`, so a run imports only its own operators.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
