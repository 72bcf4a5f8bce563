"""False discovery rate control with the help of a gene network."""

import lazy_loader

# The public names are those of __init__.pyi. Each loads at first use, so importing is instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
