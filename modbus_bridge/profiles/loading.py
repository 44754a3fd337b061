"""Finding a profile, and refusing one that contradicts itself."""

import difflib
from functools import cache
from pathlib import Path

from modbus_bridge.profiles import balance_block
from modbus_bridge.profiles.blocks import in_hole
from modbus_bridge.profiles.layout import Layout, Model, Part, Shape, part_of, specs_of, table_of
from modbus_bridge.profiles.registers import TABLE_SIZE, Field
from modbus_bridge.profiles.schema import AlarmWord, Array, Number, Profile, Register
from plant.config.link import LinkConfig
from plant.config.table import validate
from plant.support.errors import InputError
from plant.support.files import read_toml

_BUILT_IN = Path(__file__).parent
_CODE_KEYS = (
    "open",
    "closed",
    "close",
    "precharge",
    "precharging",
    "both",
    "charging",
    "on",
    "off",
    "value",
    "allowed",
)


def built_in_profiles() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_profile(name: str) -> Profile:
    """`name` is that of a built-in profile, or an absolute path."""
    return _read(Path(name)) if Path(name).is_absolute() else _built_in(name.lower())


def unit_of(link: LinkConfig, profile: Profile) -> int:
    return link.unit if "unit" in link.model_fields_set else profile.unit


@cache
def _built_in(name: str) -> Profile:
    names = built_in_profiles()
    if name not in names:
        close = difflib.get_close_matches(name, names, n=1)
        mend = f"Did you mean `{close[0]}`?" if close else f"Use {', '.join(names)} or a .toml file's path."
        raise InputError(f"there is no built-in profile {name!r}. {mend}")
    return _read(_BUILT_IN / f"{name}.toml")


def _read(path: Path) -> Profile:
    profile = validate(Profile, read_toml(path), path)
    try:
        _check(profile)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return profile


def _check(profile: Profile) -> None:
    for first, last in profile.holes:
        if first > last:
            raise ValueError(f"holes: [{first}, {last}] ends before it starts. Write [first, last].")
    specs = specs_of(profile)
    for name, spec in specs.items():
        if fault := _fault_of(profile, name, spec):
            raise ValueError(f"{name}: {fault}")
    # The largest string, with each SunSpec model far from the others.
    ids = sorted({spec.model for spec in specs.values() if spec.model is not None})
    models = tuple(Model(model, TABLE_SIZE // len(ids) * n, profile.max_cells) for n, model in enumerate(ids))
    for rack in (
        (None, profile.racks.count) if profile.racks.stride or profile.racks.summary_shift else (None,)
    ):
        shape = Shape(profile.max_cells, profile.most_sensors(profile.max_cells), rack, models)
        _check_overlap(Layout(profile, shape))


def _fault_of(profile: Profile, name: str, spec: Register) -> str | None:
    table = table_of(profile, name, spec)
    in_bits = table in ("coils", "discrete")
    width = spec.width or (1 if in_bits else 16 * spec.words)
    if (spec.model is not None) != profile.is_sunspec:
        return "either every point has a `model` or none has. Check `model`."
    if in_bits and (spec.bit or spec.type == "f32" or (isinstance(spec, Array) and spec.packed)):
        return f"{table} are single bits. Use `address` and `width` alone."
    if part_of(name) in (Part.COMMANDS, Part.SETTINGS):
        if table == "discrete":
            return 'discrete inputs cannot be written. Set `table` to "coils".'
        if width != (1 if in_bits else 16 * spec.words):
            return "only whole registers and single coils can be written. Remove `bit` and `width`."
        if isinstance(spec, Number) and spec.scale_factor is not None:
            return "a setting has a fixed `scale`. Remove `scale_factor`."
    if isinstance(spec, AlarmWord) and (bit := max([0, *spec.trips, *spec.warnings])) >= width:
        return f"there is no bit {bit} in {width} bits. Check `type` and `width`."
    for key in _CODE_KEYS:
        given = getattr(spec, key, None)
        for code in given if isinstance(given, tuple) else [given or 0]:
            if not 0 <= code < 1 << width:
                return f"`{key}` value {code} is not an unsigned number of {width} bits. Check it."
    return None


def _check_overlap(layout: Layout) -> None:
    """A register may be both read as a state and written as a command."""
    read: dict[int, list[tuple[int, str]]] = {}
    written: dict[int, list[tuple[int, str]]] = {}

    def claim(owners: dict[int, list[tuple[int, str]]], name: str, slot: int, bits: int) -> None:
        if layout.profile.holes and in_hole(layout, slot, slot):
            raise ValueError(
                f"{name}: address {layout.locate(slot)[1]:#06x} is in a hole. Check `address` and `holes`."
            )
        for taken, owner in owners.setdefault(slot, []):
            if taken & bits:
                other = (
                    "itself. Check `stride` and `packed`" if owner == name else f"{owner}. Check `address`"
                )
                raise ValueError(f"{name}: at {layout.locate(slot)[1]:#06x} it overlaps {other}.")
        owners[slot].append((bits, name))

    if (start := layout.balance_slot) is not None:
        end = start + balance_block.size(layout.shape.cells)
        if end > TABLE_SIZE // layout.step("holding"):
            raise ValueError("commands.balance: the block runs past address 65535. Check `address`.")
        for slot in range(start, end):
            claim(written, "commands.balance", slot, 0xFFFF)
            claim(read, "commands.balance", slot, 0xFFFF)
    exponents: dict[int, str] = {}
    for name, field in layout.fields.items():
        for slot, bits in _bits_of(field):
            if part_of(name) is not Part.COMMANDS and not name.startswith("permissions"):
                claim(read, name, slot, bits)
            if part_of(name) in (Part.COMMANDS, Part.SETTINGS):
                claim(written, name, slot, bits)
        if field.exponent_slots is not None:
            exponents |= dict.fromkeys(field.exponent_slots.tolist(), f"{name}.scale_factor")
    for slot, name in exponents.items():
        claim(read, name, slot, 0xFFFF)


def _bits_of(field: Field) -> list[tuple[int, int]]:
    return [
        (slot + step, bits)
        for slot, shift in zip(field.slots.tolist(), field.shifts.tolist(), strict=True)
        for step, bits in enumerate(field.words_of(field.mask << shift))
    ]
