"""From exact trajectories to what PMUs would have recorded."""

from testbed.pmu.estimators import sampling
from testbed.pmu.meter import Meter
from testbed.pmu.placement import Placement, place
from testbed.pmu.settings import Pmu
from testbed.pmu.trajectory import Trajectory

__all__ = ["Meter", "Placement", "Pmu", "Trajectory", "place", "sampling"]
