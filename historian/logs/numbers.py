"""Numbers as written: either decimal mark, grouped thousands, a unit behind, words for no reading."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from historian.logs.heading import known_unit
from historian.logs.options import Decimal
from plant.columns import Floats

_WRITTEN = re.compile(
    r"(?P<sign>[-+(]?) ?(?P<digits>[.,]?[0-9][0-9.,' ]{0,40}?)(?P<power>[eE][-+]?[0-9]{1,3})?"
    r"(?P<after>[-)]?) ?(?P<unit>[^0-9.,' ()+-]{0,8})"
)
_FORMS: dict[Decimal, re.Pattern[str]] = {
    "point": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:[,' ][0-9]{2,3})*[,' ][0-9]{3})(?:\.[0-9]*)?"),
    "comma": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:[.' ][0-9]{3})+)(?:,[0-9]*)?"),
}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_TYPOGRAPHY |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width forms
_SPREADSHEET_ERROR = re.compile(r"#.*|-?1\.#[A-Z]+0*")


class UnreadableError(ValueError):
    """One value cannot be read. The column adds where it stands."""

    def __init__(self, text: str, complaint: str) -> None:
        super().__init__(complaint)
        self.text = text


def _parts(text: str) -> re.Match[str] | None:
    match = _WRITTEN.fullmatch(text.translate(_TYPOGRAPHY).strip("=\"' "))
    return match if match and (not match["unit"] or known_unit(match["unit"])) else None


def is_number(text: str) -> bool:
    match = _parts(text)
    return match is not None and any(form.fullmatch(match["digits"]) for form in _FORMS.values())


def unit_behind(text: str) -> str | None:
    match = _parts(text)
    return known_unit(match["unit"]) if match else None


def decimal_marks(texts: Iterable[str]) -> set[Decimal]:
    """The marks that some value proves. `0,75` proves the comma; `3,658` proves nothing."""
    proven: set[Decimal] = set()
    for match in filter(None, map(_parts, texts)):
        fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(match["digits"])]
        if len(fitting) == 1:
            proven.update(fitting)
    return proven


def parse_numbers(texts: pa.Array, given: Decimal | None, in_file: Decimal | None) -> Floats:
    """The decimal mark is the one given, or that the column proves, or that the rest of the file does."""
    if (given or in_file) != "comma":
        try:
            return np.array(pc.cast(texts, pa.float64()).to_numpy(zero_copy_only=False))
        except pa.ArrowInvalid:
            pass
    encoded = texts.fill_null("").dictionary_encode()
    distinct: list[str] = encoded.dictionary.to_pylist()
    proven = decimal_marks(distinct)
    mark = given or (proven.pop() if len(proven) == 1 else in_file)
    values: Floats = np.array([_number(text, mark) for text in distinct])[encoded.indices.to_numpy()]
    return values


def _number(text: str, mark: Decimal | None) -> float:
    match = _parts(text)
    if match is None:
        if _SPREADSHEET_ERROR.fullmatch(text) or not any(letter.isdigit() for letter in text):
            return np.nan
        raise UnreadableError(text, "is not a number. Mend it, or leave it empty for no reading.")
    digits = match["digits"]
    if mark is None and "," in digits:
        raise UnreadableError(text, "can be read two ways. Give --decimal comma or --decimal point.")
    if not _FORMS[mark or "point"].fullmatch(digits):
        raise UnreadableError(
            text, f"is not a number with a decimal {mark or 'point'}. Mend it, or give --decimal."
        )
    plain = re.sub(r"[.' ]" if mark == "comma" else r"[,' ]", "", digits).replace(",", ".")
    size = float(plain + (match["power"] or ""))
    return -size if match["sign"] in ("-", "(") or match["after"] == "-" else size
