"""A small grid as RAW and DYR text: four plants on a ring of three load buses. Each test chooses the models."""

from testbed.models import MODELS
from testbed.scenario import parse_scenario
from testbed.simulation import simulate

RAW = """0, 100.0, 33, 0, 1, {frequency_hz}
Four plants on a ring

1,'A',230,3,1,1,1,1.03,0
2,'B',230,2,1,1,1,1.02,0
3,'C',230,2,1,1,1,1.01,0
4,'D',230,2,1,1,1,1.02,0
5,'E',230,1,1,1,1,1,0
6,'F',230,1,1,1,1,1,0
7,'G',230,1,1,1,1,1,0
0 / buses
5,'1',1,1,1,120,30,0,0,0,0,1,1
6,'1',1,1,1,150,40,0,0,0,0,1,1
7,'1',1,1,1,190,50,0,0,0,0,1,1
0 / loads
0 / shunts
1,'1',200,0,999,-999,1.03,0,300,0.003,0.25,0,0,1,1,100,999,0,1,1
2,'1',140,0,999,-999,1.02,0,200,0,0.25,0,0,1,1,100,999,0,1,1
3,'1',70,0,999,-999,1.01,0,100,0.002,0.25,0,0,1,1,100,999,0,1,1
4,'1',60,0,999,-999,1.00,0,100,0,0.25,0,0,1,1,100,999,0,1,1
0 / generators
1,5,'1',0,0.05,0,0,0,0,0,0,0,0,1,1,0,1,1
2,6,'1',0,0.07,0,0,0,0,0,0,0,0,1,1,0,1,1
3,7,'1',0,0.12,0,0,0,0,0,0,0,0,1,1,0,1,1
4,7,'1',0,0.12,0,0,0,0,0,0,0,0,1,1,0,1,1
5,6,'1',0.02,0.25,0.1,0,0,0,0,0,0,0,1,1,0,1,1
6,7,'1',0.02,0.20,0.1,0,0,0,0,0,0,0,1,1,0,1,1
5,7,'1',0.01,0.15,0.1,0,0,0,0,0,0,0,1,1,0,1,1
0 / branches
0 / transformers
0 / areas
{dc_link}0 / two-terminal DC
Q
"""

ROUND = "GENROU 7 0.03 0.6 0.05 5 1 1.8 1.7 0.3 0.55 0.25 0.15 0.09 0.38"
CLASSICAL = "GENCLS 4 4"
INFINITE = "GENCLS 0 0"


def record(model, **values):
    """A DYR record with the model's defaults, but for these values."""
    parameters = MODELS[model].parameters
    assert values.keys() <= {parameter.name for parameter in parameters}
    return " ".join([model, *(str(values.get(parameter.name, parameter.default)) for parameter in parameters)])


def dyr_text(models):
    records = [(bus, *record.split(" ", 1)) for bus, unit in models.items() for record in unit]
    return "".join(f"{bus} '{model}' 1 {values} /\n" for bus, model, values in records)


def raw_text(frequency_hz=60, dc_link=""):
    return RAW.format(frequency_hz=frequency_hz, dc_link=dc_link)


def ring(folder, models, raw=None, others=CLASSICAL, **tables):
    """A scenario of 6 s. `models` lists a bus's records; every other plant is the machine `others`."""
    # Grids are cached by path and time stamp, and a test may write several within one tick of the clock.
    path = folder / f"ring{len(list(folder.glob('*.raw')))}.raw"
    path.write_text(raw or raw_text())
    path.with_suffix(".dyr").write_text(dyr_text({bus: [others] for bus in (1, 2, 3, 4) if others} | models))
    return parse_scenario({"system": str(path), "duration": 6, "pmu": {"rate": 20}} | tables)


def recorded(folder, models, **tables):
    return simulate(ring(folder, models, **tables)).recording


def step(bus, port, size_pu):
    """Forcing that is held from 0.5 s."""
    return [{"bus": bus, "port": port, "waveform": "square", "frequency": 0.001, "start": 0.5, "amplitude_pu": size_pu}]
