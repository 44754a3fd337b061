"""The faults of a real site, as what a controller shows, and the answer that each must get."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plant.alarms import Kind
from plant.field import Contactors, Reading

SCAN_S = 0.5
CELL = 17

Distortion = Callable[[Reading, float], Reading]
"""From the true reading and the seconds since the episode began."""


@dataclass(frozen=True)
class Episode:
    name: str
    distort: Distortion
    seconds: float
    """How long the answer takes with no other fault; or, if there is to be none, how long it is played."""
    trips: tuple[Kind, ...] = ()
    """The first must trip, and the others may."""
    event: str | None = None
    """The SunSpec bit that must be set."""
    opens: bool = True
    stops_charge: bool = False
    """It ends with the string closed and no charge allowed."""


def _in_turn(values: Sequence[float], age_s: float) -> float:
    return values[int(age_s / SCAN_S) % len(values)]


def _cell(*volts: float) -> Distortion:
    """The string's voltage moves with it, unless it is unread."""

    def distort(reading: Reading, age_s: float) -> Reading:
        assert reading.cell_voltages_v is not None
        cells_v = reading.cell_voltages_v.copy()
        true_v, cells_v[CELL - 1] = cells_v[CELL - 1], _in_turn(volts, age_s)
        moved_v = float(np.nan_to_num(cells_v[CELL - 1] - true_v))
        return replace(reading, cell_voltages_v=cells_v, voltage_v=reading.voltage_v + moved_v)

    return distort


def _current(*amperes: float) -> Distortion:
    def distort(reading: Reading, age_s: float) -> Reading:
        return replace(reading, current_a=_in_turn(amperes, age_s) if reading.contactors else 0.0)

    return distort


def _heat(celsius: Callable[[float], float], sensors: slice = slice(1)) -> Distortion:
    def distort(reading: Reading, age_s: float) -> Reading:
        assert reading.temperatures_c is not None
        temperatures_c = reading.temperatures_c.copy()
        temperatures_c[sensors] = celsius(age_s)
        return replace(reading, temperatures_c=temperatures_c)

    return distort


def _both(first: Distortion, second: Distortion) -> Distortion:
    return lambda reading, age_s: second(first(reading, age_s), age_s)


def _stray(distortion: Distortion) -> Distortion:
    return lambda reading, age_s: distortion(reading, age_s) if age_s % 5 < 0.8 * SCAN_S else reading


def _unread_and_high(reading: Reading, _: float) -> Reading:
    assert reading.cell_voltages_v is not None
    cells = len(reading.cell_voltages_v)
    return replace(reading, cell_voltages_v=np.full(cells, np.nan), voltage_v=4.06 * cells)


def _limit_vanishes(reading: Reading, age_s: float) -> Reading:
    return replace(reading, charge_limit_a=20.0 if age_s < 2 else 0.0 if age_s < 25 else math.nan)


def _frozen(reading: Reading, age_s: float) -> Reading:
    assert reading.cell_voltages_v is not None
    cells_v = np.full(len(reading.cell_voltages_v), 3.3)
    return _current(-100)(replace(reading, cell_voltages_v=cells_v, voltage_v=float(cells_v.sum())), age_s)


_HIGH, _LOW = ((Kind.CELL_VOLTAGE,), "OVER_VOLT_ALARM"), ((Kind.CELL_VOLTAGE,), "UNDER_VOLT_ALARM")
_ALL = slice(None)

EPISODES = (
    Episode("a cell at 3.7 V", _cell(3.7), 3, *_HIGH),
    Episode("a cell at 5.2 V", _cell(5.2), 3, *_HIGH),
    Episode("a cell at 0.3 V", _cell(0.3), 3, *_LOW),
    Episode("a cell that flickers", _cell(3.9, 3.9, 3.649), 4, *_HIGH),
    Episode("a current that flickers", _current(900, 900, 200), 7, (Kind.CURRENT,)),
    Episode("a current that swings", _current(900, -900), 6, (Kind.CURRENT,)),
    Episode(
        "charge in the cold",
        _both(_heat(lambda _: -15, _ALL), _current(-280)),
        24,
        (Kind.FORBIDDEN_CURRENT,),
        "OVER_CHARGE_CURRENT_ALARM",
    ),
    Episode(
        "current beyond the controller's limit",
        _both(lambda reading, _: replace(reading, discharge_limit_a=20.0), _current(300)),
        24,
        (Kind.FORBIDDEN_CURRENT,),
        "OVER_DISCHARGE_CURRENT_ALARM",
    ),
    Episode(
        "current through open contactors",
        lambda reading, _: replace(reading, contactors=Contactors.OPEN, current_a=150.0),
        7,
        (Kind.OPEN_CURRENT,),
        "CONTACTOR_ERROR",
        opens=False,
        stops_charge=True,
    ),
    Episode(
        "a sensor that climbs to 500 °C",
        _heat(lambda age_s: min(30 + 47 * age_s, 500)),
        4,
        (Kind.TEMPERATURE, Kind.TEMPERATURE_RISE),
        "OVER_TEMP_ALARM",
    ),
    Episode("no cells, and 4.06 V a cell", _unread_and_high, 3, (Kind.STRING_VOLTAGE,), "OVER_VOLT_ALARM"),
    Episode("a cell unread in five scans of six", _cell(*[math.nan] * 5, 3.3), 45),
    Episode("no temperature sensors", _heat(lambda _: math.nan, _ALL), 36),
    Episode(
        "a sensor that dies at 58 °C",
        _heat(lambda age_s: 58 if age_s < 25 else math.nan),
        50,
        opens=False,
        stops_charge=True,
    ),
    Episode("a limit that is no longer given", _limit_vanishes, 50, opens=False, stops_charge=True),
    Episode("stray cell voltages", _stray(_cell(2.2)), 20, opens=False),
    Episode("stray currents", _stray(_current(900)), 20, opens=False),
    Episode("a cell that wanders about its warning", _cell(3.61, 3.55, 3.63, 3.56), 20, opens=False),
)
FROZEN = Episode("frozen cells", _frozen, 50)
"""For a string so small that a fifth of its capacity passes in seconds."""
