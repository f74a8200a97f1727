"""Singular integrals from coarse samples, with error estimates.

``mres`` computes χ(z) = ∫ R(x) s(z, g(x)) dx for z = ω + iη, where the *level* g and the
*residue* R are known only on a grid, and the *form* s is singular where g meets z.
"""

import lazy_loader

__version__ = "0.1.0"

# The public names are listed in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
