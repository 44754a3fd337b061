"""What a profile file may say. docs/profiles.md explains it with examples."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from modbus_bridge.wire.pdu import TableName
from plant import field
from plant.config.string import MAX_CELLS
from plant.config.table import Table

Address = Annotated[int, Field(ge=0, le=0xFFFF, strict=True)]
Raw = Annotated[int, Field(ge=-(1 << 31), lt=1 << 32, strict=True)]
Bit = Annotated[int, Field(ge=0, le=31)]
Label = Annotated[str, Field(min_length=1, max_length=80)]
WordOrder = Literal["high_first", "low_first"]


class Register(Table):
    """Where some bits are."""

    address: Address
    """As sent on the wire, from 0. With `model`, the offset from that model's ID register."""
    table: TableName | None = None
    """Decides the function code. Defaults to the profile's; commands and settings default to `holding`."""
    model: Address | None = None
    """The SunSpec model that holds it."""
    type: Literal["u16", "s16", "u32", "s32", "f32"] = "u16"
    """Unsigned, signed or floating point, in one register or two."""
    word_order: WordOrder | None = None
    """For two registers. Defaults to the profile's."""
    bit: Bit = 0
    """The lowest bit of a bit field."""
    width: int | None = Field(default=None, ge=1, le=32)
    """The bits in a bit field, or the coils that are read as one number, lowest first."""
    missing: tuple[Raw, ...] = ()
    """Raw values that mean "no reading"."""

    @property
    def words(self) -> int:
        return 1 if self.type.endswith("16") else 2

    @model_validator(mode="after")
    def _bits_fit(self) -> Self:
        width = self.width or 16 * self.words
        if self.bit + width > 16 * self.words:
            raise ValueError(f"`bit` {self.bit} and `width` {width} do not fit in a {self.type}. Check them.")
        if self.type == "f32" and self.width:
            raise ValueError("an f32 has no bit fields. Remove `width`.")
        for code in self.missing:
            if not -(1 << width - 1) <= code < 1 << width:
                raise ValueError(f"`missing` code {code:#x} does not fit in {width} bits. Check `type`.")
        return self


class Number(Register):
    """The value is (raw + offset) × scale."""

    scale: float = Field(default=1.0, ge=-1e9, le=1e9)
    """What one count is worth. Negative turns the sign: Cellward counts discharge as positive."""
    offset: float = Field(default=0.0, ge=-(2.0**32), le=2.0**32)
    """In counts."""
    scale_factor: Address | None = None
    """The address of a register that holds a further power of ten."""

    @model_validator(mode="after")
    def _scale_is_not_zero(self) -> Self:
        if abs(self.scale) < 1e-12:
            raise ValueError("`scale` cannot be 0. Give what one count is worth.")
        return self


class Array(Number):
    stride: int | None = Field(default=None, ge=1, le=0xFFFF)
    """Addresses from one element to the next. Defaults to the element's size."""
    packed: tuple[Bit, ...] = ()
    """When an element holds several values of `width` bits: the lowest bit of each."""
    per_module: int | None = Field(default=None, ge=1, le=MAX_CELLS)
    """Values in each module's block of registers."""
    module_stride: int | None = Field(default=None, ge=1, le=0xFFFF)
    """Addresses from one module's block to the next."""

    @model_validator(mode="after")
    def _shape_is_whole(self) -> Self:
        if (self.per_module is None) != (self.module_stride is None):
            raise ValueError("`per_module` and `module_stride` go together. Give both.")
        if self.packed and (self.bit or not self.width or max(self.packed) + self.width > 16 * self.words):
            raise ValueError(
                f"`packed` needs a `width` that fits in a {self.type}, and no `bit`. Check them."
            )
        return self


class Sensors(Array):
    count: int | None = Field(default=None, ge=1, le=MAX_CELLS)
    """How many sensors there are; with `sensor_count`, the most. Defaults to `cells_per_sensor`."""
    cells_per_sensor: int = Field(default=1, ge=1, le=MAX_CELLS)
    """For a device whose sensors grow in number with its cells."""


class Direction(Register):
    charging: tuple[Raw, ...] = Field(min_length=1)
    """The values that mean charging. `current_a` is then taken as a magnitude."""


class ContactorState(Register):
    """A value in none of the lists is unknown, and confirms no command."""

    open: tuple[Raw, ...] = Field(min_length=1)
    closed: tuple[Raw, ...] = Field(min_length=1)
    precharging: tuple[Raw, ...] = ()
    both: tuple[Raw, ...] = ()


class AlarmBit(Table):
    name: Label
    kind: field.Cause = field.Cause.UNKNOWN
    """Decides whether the bank runs on by itself without a string that has tripped on it."""
    direction: field.Direction = field.Direction.BOTH
    """What a trip on it stops."""


def _as_table(bit: object) -> object:
    return bit if isinstance(bit, dict | AlarmBit) else {"name": bit}


NamedBit = Annotated[AlarmBit, BeforeValidator(_as_table)]


class AlarmWord(Register):
    trip_bits: dict[Bit, NamedBit] = Field(default_factory=dict, alias="trips")
    warning_bits: dict[Bit, NamedBit] = Field(default_factory=dict, alias="warnings")

    @cached_property
    def trips(self) -> dict[int, str]:
        return {bit: named.name for bit, named in self.trip_bits.items()}

    @cached_property
    def warnings(self) -> dict[int, str]:
        return {bit: named.name for bit, named in self.warning_bits.items()}


class Permission(Register):
    """It may share its bits with any other point."""

    name: Label
    """Says what is wrong while it is withdrawn, such as "too cold to charge"."""
    direction: field.Direction
    allowed: tuple[Raw, ...] = Field(min_length=1)
    """The values that give the permission. Any other withdraws it."""


class Points(Table):
    voltage_v: Number
    current_a: Number
    direction: Direction | None = None
    soc_pct: Number | None = None
    soh_pct: Number | None = None
    charge_limit_a: Number | None = None
    discharge_limit_a: Number | None = None
    bus_voltage_v: Number | None = None
    contactors: ContactorState | None = None
    cell_count: Number | None = None
    sensor_count: Number | None = None
    cell_voltages_v: Array
    temperatures_c: Sensors | None = None
    balancer_actions: Array | None = None
    moved_ah: Array | None = None
    balancer_report: Array | None = None
    has_balancer: Register | None = None
    has_moved_ah: Register | None = None
    report_count: Number | None = None


class ContactorCommand(Register):
    open: Raw
    close: Raw
    precharge: Raw | None = None
    """Left out for a controller that precharges by itself."""
    both: Raw | None = None


class Switch(Register):
    on: Raw = 1
    off: Raw = 0


class Heartbeat(Register):
    value: Raw | None = None
    """A constant. Without it, a counter is written."""


class BalanceBlock(Table):
    address: Address
    """Where the command block of docs/register-map.md starts."""


class Commands(Table):
    contactors: ContactorCommand | None = None
    balancing_switch: Switch | None = None
    heartbeat: Heartbeat | None = None
    balance: BalanceBlock | None = None


class Racks(Table):
    count: int = Field(ge=1, le=256)
    """The most strings that one controller holds."""
    stride: Address = 0
    """Addresses from one string's registers to the next's."""
    summary_shift: Address = 0
    """Added to the summary's addresses when `rack` is given, if those as written are the whole system's."""


class Profile(Table):
    format: Literal[1] = 1
    description: str = ""
    max_cells: int = Field(ge=1, le=MAX_CELLS, strict=True)
    unit: int = Field(default=1, ge=0, le=255)
    reply_unit: int | None = Field(default=None, ge=0, le=255)
    baud: int = Field(default=9600, ge=300, le=4_000_000)
    table: TableName = "holding"
    word_order: WordOrder = "high_first"
    byte_addressed: bool = False
    write_function: Literal[6, 16] = 16
    max_block: int = Field(default=125, ge=2, le=125)
    max_gap: int = Field(default=125, ge=0, le=125)
    holes: tuple[tuple[Address, Address], ...] = ()
    timeout_s: float = Field(default=1.0, gt=0, le=60)
    pause_s: float = Field(default=0.0, ge=0, le=60)
    connect_pause_s: float = Field(default=0.0, ge=0, le=60)
    racks: Racks = Racks(count=1)
    points: Points
    alarms: tuple[AlarmWord, ...] = Field(default=(), max_length=64)
    permissions: tuple[Permission, ...] = Field(default=(), max_length=64)
    extras: dict[Label, Number] = Field(default_factory=dict, max_length=64)
    commands: Commands = Commands()
    settings: dict[Label, Number] = Field(default_factory=dict, max_length=64)

    def __hash__(self) -> int:
        return id(self)

    @cached_property
    def meanings(self) -> dict[str, field.Meaning]:
        """Of the trips, by name. Bits that share a name count as the worst of them."""
        bits = [bit for word in self.alarms for bit in word.trip_bits.values()]
        return {
            name: field.Meaning(
                field.Cause.worst(bit.kind for bit in bits if bit.name == name),
                field.Direction.of(bit.direction for bit in bits if bit.name == name),
            )
            for name in {bit.name for bit in bits}
        }

    @property
    def is_sunspec(self) -> bool:
        return self.points.cell_voltages_v.model is not None

    def most_sensors(self, cells: int) -> int:
        sensors = self.points.temperatures_c
        return 0 if sensors is None else sensors.count or -(-cells // sensors.cells_per_sensor)
