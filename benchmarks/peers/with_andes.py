"""A RAW and DYR scenario in ANDES, with the settings that make it fastest: compiled equations and the KLU solver."""

import math
import time
from pathlib import Path

import andes
import numpy as np

from benchmarks.peers.trace import Trace
from testbed.scenario import Scenario


def simulate(scenario: Scenario, step_rate: int, *, options: tuple[str, ...] = ("Runtime.numba=1",)) -> Trace:
    (forcing,) = scenario.forcing
    andes.config_logger(stream_level=40, file=False)
    dyr = str(Path(scenario.system).with_suffix(".dyr"))
    system = andes.load(scenario.system, addfile=dyr, no_output=True, default_config=True, config_option=list(options))
    is_power = float(scenario.loads.model == "power")
    loads = system.PQ.config
    loads.p2p, loads.q2q, loads.p2z, loads.q2z = is_power, is_power, 1 - is_power, 1 - is_power
    system.PFlow.run()
    settings = system.TDS.config
    settings.tstep, settings.fixt, settings.shrinkt, settings.no_tqdm, settings.criteria = 1 / step_rate, 1, 0, 1, 0
    settings.tf = scenario.duration
    system.TDS.init()

    machines = system.GENROU if system.GENROU.n else system.GENCLS
    source = list(machines.bus.v).index(forcing.bus)
    # With a governor the machine's equation for its power is tm = pout + (tm0 less its steady value).
    steady_pu, peak_pu = machines.tm0.v[source], forcing.amplitude_mw / system.config.mva

    def force(time_s: float, _: object) -> None:
        machines.tm0.v[source] = steady_pu + peak_pu * math.sin(2 * math.pi * forcing.frequency * time_s)

    system.TDS.callpert = force
    started = time.process_time()
    system.TDS.run()
    cpu_s = time.process_time() - started
    return Trace(cpu_s, np.array(system.dae.ts.t), system.dae.ts.x[:, machines.omega.a] - 1)
