"""The device models, a file each. To add one, write its file and name it here."""

from testbed.models import dc4b, gencls, genrou, pss3, sexs, st1a, tgov1, two_axis, type1
from testbed.models.model import Model

# Signals flow down this list: machines give the field current, and stabilisers feed exciters.
MODELS: dict[str, Model] = {
    module.MODEL.name: module.MODEL
    for module in (
        gencls,
        two_axis,
        genrou,
        pss3,
        type1,
        dc4b,
        st1a,
        sexs,
        tgov1,
    )
}
