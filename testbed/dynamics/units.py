"""A generating unit in steady state: each device's constants and initial states."""

from dataclasses import dataclass
from math import isfinite

from locator.errors import InputError
from testbed.dynamics.equipment import Choice, Equipment
from testbed.models import MODELS
from testbed.models.model import SHORTEST_LAG_S, BadDevice, Model, Values

# A controller has nothing to act on without the role named here.
_ACTS_ON = {
    "exciter": "machine",
    "governor": "machine",
    "stabiliser": "exciter",
    "inverter control": "inverter",
    "plant control": "inverter control",
}


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model with a value for every parameter, derived constant and state."""

    model: Model
    values: dict[str, float]


@dataclass(frozen=True, eq=False)
class Unit:
    """A machine or an inverter with its controls. `rating_pu` is on the system's base; `steady` is on the rating."""

    bus: int
    name: str
    rating_pu: float
    devices: dict[str, Fitted]
    steady: Values


def fit_unit(
    equipment: Equipment, voltage_pu: complex, power_pu: complex, base_mva: float, widen_limits: bool, notes: list[str]
) -> Unit | None:
    """The unit that delivers this power, on the system's base; None if it has neither a machine nor an inverter."""
    generator, choices = equipment.generator, _acting(equipment, notes)
    if not choices:
        return None
    if generator.rating_mva <= 0:
        raise InputError(f"unit '{generator.unit}' at bus {generator.bus} has a rating of {generator.rating_mva:g} MVA")
    rating_pu = generator.rating_mva / base_mva
    power = power_pu / rating_pu
    current = (power / voltage_pu).conjugate()
    air_gap_power = power.real + generator.source_impedance_pu.real * abs(current) ** 2
    steady = Values(
        terminal_voltage=voltage_pu,
        terminal_current=current,
        source_impedance=generator.source_impedance_pu,
        voltage=abs(voltage_pu),
        power=power,
        electrical_power=air_gap_power,
        mechanical_power=air_gap_power,
        field_voltage=0.0,
        widen_limits=widen_limits,
    )
    devices = {}
    for choice in sorted(choices.values(), key=lambda choice: list(MODELS).index(choice.model.name)):
        label = f"{choice.model.name} at bus {generator.bus}, unit '{generator.unit}'"
        steady.notes = []
        try:
            devices[choice.model.role] = _fit(choice, steady)
        except (BadDevice, ArithmeticError) as error:
            cause = error if isinstance(error, BadDevice) else f"its parameters give no steady state ({error})"
            raise InputError(f"{choice.origin}: {label}: {cause}") from None
        notes += [f"{label}: {note}." for note in steady.notes]
    return Unit(generator.bus, generator.unit, rating_pu, devices, steady)


def _acting(equipment: Equipment, notes: list[str]) -> dict[str, Choice]:
    choices, bus = dict(equipment.choices), equipment.generator.bus
    if "machine" in choices and "inverter" in choices:
        raise InputError(f"{choices['inverter'].origin}: the unit at bus {bus} is both a machine and an inverter")
    has_field = "machine" in choices and choices["machine"].model.states
    for role, needed in _ACTS_ON.items():
        if role in choices and (needed not in choices or (role == "exciter" and not has_field)):
            lack = "field winding" if role == "exciter" else needed
            notes.append(f"{choices.pop(role).model.name} at bus {bus} is left out, as the unit has no {lack}.")
    return choices


def _fit(choice: Choice, steady: Values) -> Fitted:
    p = Values()
    for name, _, meaning, default, kind in choice.model.parameters:
        value = choice.values.get(name, default)
        if value is None:
            raise BadDevice(f"{name} ({meaning}) is needed")
        if (kind == "positive" and value <= 0) or (kind != "any" and value < 0):
            raise BadDevice(f"{name} ({meaning}) cannot be {value:g}")
        if kind.endswith("lag") and value < SHORTEST_LAG_S:
            value = 0.0 if kind == "optional lag" else SHORTEST_LAG_S
            if value:
                steady.notes.append(f"{name} cannot be algebraic, and is raised to {value:g} s")
        setattr(p, name, float(value))
    solved = choice.model.steady_state(p, steady)
    if not all(map(isfinite, solved.values())):
        raise BadDevice("its parameters give no steady state")
    return Fitted(choice.model, vars(p) | solved)
