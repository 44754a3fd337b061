"""The cell model, its estimator, and simulated cells. A bad argument raises `ValueError`."""

from typing import Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

__all__ = ["CellModel", "Estimator", "SimulatedCells", "hysteresis_response", "rc_response"]

_Column: TypeAlias = NDArray[np.float64]

@final
class CellModel:
    """Open-circuit voltage with hysteresis, a resistor and two RC pairs. SoC runs from 0 to 1."""

    def __new__(cls, json: str) -> Self:
        """From the text of a model file."""
    @staticmethod
    def built_in(name: str) -> CellModel: ...
    def to_json(self) -> str: ...
    def __getnewargs__(self) -> tuple[str]: ...
    def scaled_to(self, capacity_ah: float) -> CellModel:
        """The same cell in another size: as if several were in parallel."""
    @property
    def chemistry(self) -> str: ...
    @property
    def capacity_ah(self) -> float: ...
    @property
    def series_ohm(self) -> float: ...
    @property
    def total_ohm(self) -> float:
        """The resistance to a steady current, at 25 °C."""
    @property
    def error_v(self) -> float:
        """The standard deviation of the model's voltage error."""
    def rest_v(self, soc: float, hysteresis: float = 0.0) -> float:
        """`hysteresis` runs from -1 after a long discharge to +1 after a long charge."""
    def soc_at(self, rest_v: float, hysteresis: float = 0.0) -> float:
        """The inverse of `rest_v`. Below 0 or above 1 for a voltage beyond the ends."""
    def resistance_factor(self, temperature_c: float) -> float: ...

@final
class Estimator:
    """The state of every cell in one string. The model's capacity is the rating."""

    def __new__(cls, model: CellModel, cells: int, initial_soc: float | None = None) -> Self:
        """Without a guess, each cell starts from its first voltage."""
    def step(
        self,
        elapsed_s: float,
        current_a: float,
        voltage_v: _Column,
        temperature_c: _Column,
        balance_current_a: _Column,
        out: NDArray[np.float64],
    ) -> tuple[float, float, float]:
        """Fills the four rows of `out` with SoC, its band and SoH in percent, and resistance in mΩ.

        Returns the string's SoC, its band and its SoH. Any reading may be NaN.
        """
    @property
    def current_bias_a(self) -> float: ...
    def save(self) -> bytes: ...
    def restore(self, saved: bytes) -> None: ...

@final
class SimulatedCells:
    """A string of cells that differ from each other and, by `mismatch`, from `model`.

    Each spread is a standard deviation. The properties are the truth, as copies: change it with `set`.
    """

    ambient_c: float
    def __new__(
        cls,
        model: CellModel,
        cells: int,
        capacity_ah: float,
        seed: int,
        *,
        soc: float = 0.5,
        soc_spread: float = 0.02,
        capacity_spread: float = 0.01,
        resistance_spread: float = 0.05,
        self_discharge_spread: float = 0.1,
        sensor_offset_v: float = 0.001,
        noise_v: float = 0.0007,
        quantum_v: float = 0.001,
        mismatch: float = 1.0,
        ambient_c: float = 25.0,
    ) -> Self: ...
    def __len__(self) -> int: ...
    def step(self, dt_s: float, current_a: float, balance_current_a: _Column | None = None) -> None:
        """Hold the currents for any length of time. The balancers' currents are positive out of the cell."""
    def measure(self) -> tuple[_Column, _Column]:
        """What the sensors read: volts, with offset, noise and quantisation, and degrees Celsius."""
    def set(
        self,
        index: int,
        *,
        soc: float | None = None,
        capacity_ah: float | None = None,
        charge_ah: float | None = None,
        resistance_ohm: float | None = None,
        self_discharge_a: float | None = None,
        leak_a: float | None = None,
        sensor_offset_v: float | None = None,
        heat_w: float | None = None,
        temperature_c: float | None = None,
        hysteresis: float | None = None,
    ) -> None:
        """Change the cell at `index`, from 0. A new capacity alone keeps the SoC."""
    @property
    def model(self) -> CellModel:
        """The true model, which no controller may see."""
    @property
    def cooling_w_per_k(self) -> float:
        """The heat that keeps a cell one kelvin above ambient."""
    @property
    def usable_ah(self) -> float:
        """From the first cell full to the first cell empty."""
    @property
    def charge_ah(self) -> _Column: ...
    @property
    def capacity_ah(self) -> _Column: ...
    @property
    def soc(self) -> _Column: ...
    @property
    def voltage_v(self) -> _Column:
        """At the terminals."""
    @property
    def current_a(self) -> _Column:
        """The string's current plus the balancer's, in the last step."""
    @property
    def temperature_c(self) -> _Column: ...
    @property
    def resistance_ohm(self) -> _Column:
        """Series resistance at 25 °C."""
    @property
    def self_discharge_a(self) -> _Column:
        """When full, at 25 °C."""
    @property
    def leak_a(self) -> _Column:
        """A soft short, on top of self-discharge."""
    @property
    def sensor_offset_v(self) -> _Column: ...
    @property
    def heat_w(self) -> _Column:
        """On top of the cell's own losses."""
    @property
    def hysteresis(self) -> _Column: ...
    @property
    def inner_v(self) -> _Column:
        """Behind the series resistance: what the terminals show the moment that all current stops."""

def rc_response(dt_s: _Column, current_a: _Column, tau_s: float) -> _Column:
    """The current through the resistor of an RC pair that starts at rest."""

def hysteresis_response(soc_change: _Column, rate: float) -> _Column:
    """The hysteresis state of a cell that starts just charged."""
