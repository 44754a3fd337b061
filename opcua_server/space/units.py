"""Engineering units, by their UN/CEFACT codes (Part 8, 5.6.3)."""

from asyncua import ua

_CODES = {
    "V": ("VLT", "volt"),
    "A": ("AMP", "ampere"),
    "°C": ("CEL", "degree Celsius"),
    "%": ("P1", "percent"),
    "kW": ("KWT", "kilowatt"),
    "kWh": ("KWH", "kilowatt hour"),
    "Ah": ("AMH", "ampere hour"),
    "mΩ": ("E45", "milliohm"),
    "h": ("HUR", "hour"),
    "s": ("SEC", "second"),
    "ms": ("C26", "millisecond"),
}
_SUFFIXES = {"v": "V", "a": "A", "c": "°C", "pct": "%", "s": "s"}
_NO_CODE = -1


def engineering_units(unit: str) -> ua.EUInformation:
    code, name = _CODES.get(unit, ("", unit))
    return ua.EUInformation(
        "http://www.opcfoundation.org/UA/units/un/cefact",
        int.from_bytes(code.encode(), "big") or _NO_CODE,
        ua.LocalizedText(unit),
        ua.LocalizedText(name),
    )


def unit_of_key(key: str) -> str:
    """Of a site file key, whose name ends in it."""
    return _SUFFIXES[key.rpartition("_")[2]]
