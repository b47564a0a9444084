"""Independent sources in EEG and MEG, with brain maps, positions and atlas regions."""

import lazy_loader

# As in MNE, a name is imported when it is first used. __init__.pyi lists the names.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)

_PARTS = {"anatomy", "batch", "core", "estimators", "inputs", "io", "report"}
__all__ = [name for name in _names if name not in _PARTS]
