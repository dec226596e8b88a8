"""The device models, a file each. To add one, write its file and name it here."""

from importlib import import_module

from testbed.models.model import Model

# Signals flow down this list: from a plant's control to its inverter's, and from machines and governors through
# stabilisers to exciters.
_FILES = (
    *("gencls", "two_axis", "genrou", "gensal"),
    *("regca1", "repca1", "reecb1"),
    *("tgov1", "gast", "hygov"),
    *("pss3", "ieeest"),
    *("sexs", "type1", "ieeet1", "dc4b", "st1a", "esst1a"),
)
MODELS: dict[str, Model] = {model.name: model for model in (import_module(f"{__name__}.{f}").MODEL for f in _FILES)}
