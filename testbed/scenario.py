"""A scenario: everything that decides a recording. The keys' descriptions here are those of the manual."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from locator.errors import InputError, OutputError
from locator.files import user_path
from systems import BUILT_IN, GridError
from testbed.documents import Section, find_document, read_document, require_kind, validate, with_keys
from testbed.forcing.settings import Forcing, with_samples_read
from testbed.pmu.settings import Pmu

FORMAT = 1
LONGEST_DURATION_S = 86_400
MachineKind = Literal["classical", "two-axis", "detailed"]


def _as_exponents(model: Any) -> Any:
    if isinstance(model, Mapping) and set(model) == {"p", "q"}:
        return model["p"], model["q"]
    if isinstance(model, int | float):
        return model, model
    if isinstance(model, Mapping) or (
        isinstance(model, str) and model not in ("impedance", "current", "power", "data")
    ):
        raise ValueError("should be 'impedance', 'current', 'power', 'data', or the voltage exponents [of P, of Q]")
    return model


Exponent = Annotated[float, Field(ge=-2, le=8)]
LoadModel = Annotated[
    tuple[Exponent, Exponent] | Literal["impedance", "current", "power", "data"], BeforeValidator(_as_exponents)
]


class Loads(Section):
    model: LoadModel = Field(
        default="impedance",
        description='"impedance", "current", "power", "data" (the mix in a RAW file), or exponents [of P, of Q]',
    )
    sigma: float = Field(
        default=0.0, ge=0, le=0.5, description="Standard deviation of the noise, as a fraction of each load"
    )
    tau: float = Field(default=2.0, ge=0, description="s. Correlation time; 0 gives independent values")
    sigma_q: float | None = Field(
        default=None,
        ge=0,
        le=2,
        description="Q varies on its own by this fraction; without it, loads keep their power factor",
    )
    min_power_factor: float | None = Field(
        default=None, gt=0, le=1, description="Q is cut back to keep the power factor at or above this"
    )
    rate: int = Field(
        default=30, ge=1, le=960, description="New values of the noise per second, joined by straight lines"
    )

    @property
    def is_noisy(self) -> bool:
        return bool(self.sigma or self.sigma_q)


class AdmittanceNoise(Section):
    sigma: float = Field(
        default=0.0, ge=0, le=1, description="Standard deviation, as a fraction of each diagonal entry"
    )
    rate: int = Field(default=60, ge=1, le=960, description="New values per second, each held until the next")


class Event(Section):
    kind: Literal["fault", "trip", "load-step"] = Field(description='"fault" (three-phase), "trip" or "load-step"')
    at: float = Field(description="s. When it happens")
    duration: float | None = Field(
        default=None, gt=0, description="s. How long it lasts; needed for a fault, and not for a trip"
    )
    bus: int | None = Field(default=None, description="Where the fault or the load step is")
    branch: str | None = Field(
        default=None, pattern=r"^\d+>\d+(/.+)?$", description='The branch to trip: "A>B" or "A>B/2"'
    )
    reactance: float = Field(default=1e-4, ge=1e-6, description="pu. The fault's reactance to ground")
    p_mw: float = Field(default=0.0, description="MW. The load step")
    q_mvar: float = Field(default=0.0, description="Mvar. The load step")

    @model_validator(mode="after")
    def _has_what_its_kind_needs(self) -> Self:
        needed = {"fault": ("bus", "duration"), "trip": ("branch",), "load-step": ("bus",)}[self.kind]
        foreign = {
            "fault": "branch p_mw q_mvar",
            "trip": "bus duration reactance p_mw q_mvar",
            "load-step": "branch reactance",
        }
        for key in needed:
            if getattr(self, key) is None:
                raise ValueError(f"a {self.kind} needs '{key}'")
        for key in foreign[self.kind].split():
            if getattr(self, key) != Event.model_fields[key].default:
                raise ValueError(f"a {self.kind} takes no '{key}'")
        if self.kind == "load-step" and not (self.p_mw or self.q_mvar):
            raise ValueError("a load-step needs 'p_mw' or 'q_mvar'")
        return self


Controller = str | dict[str, str | float] | None


class UnitChange(Section):
    bus: int | Literal["all", "forced"] = Field(description='A generator bus, "all", or "forced" (the sources)')
    unit: str | int | None = Field(default=None, description="One unit's id; by default every unit on the bus")
    machine: str | None = Field(default=None, description="A kind, as for `machines`, or a machine model's name")
    parameters: dict[str, float] = Field(default={}, description="New values of the machine's parameters")
    exciter: Controller = Field(
        default=None, description='"none", a model\'s name, or a table of `model` and parameters'
    )
    governor: Controller = Field(default=None, description="As for `exciter`")
    stabiliser: Controller = Field(default=None, description="As for `exciter`")


class Solver(Section):
    step_rate: int | None = Field(
        default=None, ge=1, le=20_000, description="Steps per second; by default chosen from the fastest eigenvalue"
    )
    tolerance: float = Field(
        default=1e-6, ge=1e-12, le=1e-3, description="pu. Largest error left in the network's voltages"
    )


class Scenario(Section):
    format: int = Field(default=FORMAT, description="The version of this file format")
    system: str = Field(description="A built-in name, or the path of a RAW file, from the scenario's folder")
    dyr: str | None = Field(default=None, description="The DYR file, if it does not share the RAW file's stem")
    machines: MachineKind = Field(
        default="detailed", description='"classical", "two-axis", or "detailed" (as the data give them)'
    )
    loading: float = Field(default=1.0, gt=0, le=5, description="Scales every load and every generator's dispatch")
    duration: float = Field(default=40.0, gt=0, le=LONGEST_DURATION_S, description="s. Length of the recording")
    settle: float = Field(
        default=0.0, ge=0, le=3600, description="s. Time simulated before t = 0, rounded up to a second"
    )
    seed: int = Field(default=0, ge=0, description="Decides the noise, random placement and PMU errors")
    unknown_models: Literal["refuse", "ignore"] = Field(
        default="refuse",
        description='With "ignore", such a controller is left out, and such a machine becomes a fixed current',
    )
    beyond_limits: Literal["refuse", "widen-slightly", "widen"] = Field(
        default="widen-slightly",
        description='For an operating point beyond a controller\'s limit: "refuse", "widen", or "widen-slightly" '
        "(by up to a tenth of the limit, and refuse otherwise). Each widening is reported",
    )
    loads: Loads = Loads()
    admittance_noise: AdmittanceNoise = AdmittanceNoise()
    forcing: tuple[Forcing, ...] = Field(default=(), max_length=64)
    events: tuple[Event, ...] = Field(default=(), max_length=64)
    units: tuple[UnitChange, ...] = ()
    pmu: Pmu = Pmu()
    solver: Solver = Solver()

    @field_validator("format")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version != FORMAT:
            raise ValueError(f"this release reads format {FORMAT}; a later format needs a newer fosl")
        return version

    @field_validator("forcing", "events", "units", mode="before")
    @classmethod
    def _one_table_is_a_list(cls, tables: Any) -> Any:
        return [tables] if isinstance(tables, Mapping) else tables

    @model_validator(mode="after")
    def _times_agree(self) -> Self:
        if self.frames < 2:
            raise ValueError(f"duration: {self.duration:g} s holds fewer than two frames at {self.pmu.rate:g} frames/s")
        moments = {f"forcing.{k}.start": forcing.start for k, forcing in enumerate(self.forcing)}
        moments |= {f"events.{k}.at": event.at for k, event in enumerate(self.events)}
        for key, time_s in moments.items():
            if not -self.settle <= time_s < self.duration:
                raise ValueError(f"{key}: {time_s:g} s is outside the run, {0 - self.settle:g} to {self.duration:g} s")
        return self

    @property
    def frames(self) -> int:
        return round(self.duration * self.pmu.rate)

    def to_dict(self) -> dict[str, Any]:
        """Plain tables with every default written out, so that they remake the run in any later release."""
        return self.model_dump(mode="json", exclude_none=True)

    def with_keys(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys changed, as in `scenario.with_keys({"forcing.bus": 3, "seed": 7})`."""
        return parse_scenario(with_keys(self.to_dict(), changes))


# However a caller gives a scenario: itself, its tables, a path or a shipped name.
ScenarioLike = Scenario | Mapping[str, Any] | str | Path


def parse_scenario(tables: Mapping[str, Any], origin: str = "scenario", folder: Path | None = None) -> Scenario:
    """Check a scenario's tables. Relative paths in them start from `folder`."""
    tables = dict(tables)
    for key in ("system", "dyr"):
        if isinstance(tables.get(key), str | Path) and tables[key] not in BUILT_IN:
            path = (folder or Path()) / user_path(tables[key])
            tables[key] = str(path.resolve() if path.exists() else tables[key])
    if "forcing" in tables:
        tables["forcing"] = with_samples_read(tables["forcing"], folder or Path())
    return validate(Scenario, tables, origin)


def load_scenario(path_or_name: str | Path, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from a TOML or JSON file, a shipped name, or a run's `NAME.truth.json`, with dotted keys changed."""
    path = find_document(path_or_name)
    tables = read_document(path)
    if "sources" in tables and isinstance(tables.get("scenario"), dict):
        tables = tables["scenario"]
    require_kind(tables, "scenario", path)
    changes = dict(changes or {})
    for key in ("system", "dyr"):
        # A path given beside the file, as on the command line, starts from the working folder.
        if isinstance(changes.get(key), str | Path) and Path(changes[key]).is_file():
            changes[key] = str(Path(changes[key]).resolve())
    return parse_scenario(with_keys(tables, changes), str(path_or_name), path.parent)


def as_scenario(scenario: ScenarioLike) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario
    return parse_scenario(scenario) if isinstance(scenario, Mapping) else load_scenario(scenario)


@contextmanager
def naming_file(origin: str) -> Iterator[None]:
    """Put a scenario's file before the message of any fault that is found when the scenario meets its grid."""
    try:
        yield
    except OutputError:
        raise
    except (InputError, GridError) as error:
        error.args = (f"{origin}: {error}",)
        raise
