"""Schedule a combined heat and power plant for the most profit.

The names in `__all__` are the public API. Every submodule is internal and may change in any release.
"""

import lazy_loader

__version__ = "0.2.0"

# The public names are listed in __init__.pyi. Each is imported on first use, so that `cogenopt --help` does
# not wait for pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
