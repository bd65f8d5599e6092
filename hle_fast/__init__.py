"""Fast Bayesian estimation of Langevin models driven by hidden, correlated noise.

`__init__.pyi` lists the public interface. Each name is imported at its first use, which keeps
SciPy, pandas and matplotlib out of programs that do not need them.
"""

import lazy_loader as _lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
