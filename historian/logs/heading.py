"""Takes a column's heading apart: its words, its unit and its numbers."""

import re
import unicodedata
from dataclasses import dataclass

_SPELLINGS = {
    "V": "v volt volts vdc",
    "mV": "mv millivolt millivolts",
    "A": "a amp amps ampere amperes adc",
    "mA": "ma",
    "kA": "ka",
    "Ah": "ah",
    "mAh": "mah",
    "W": "w",
    "kW": "kw",
    "MW": "mw",
    "Wh": "wh",
    "kWh": "kwh",
    "Hz": "hz",
    "ohm": "ω ohm ohms",
    "mohm": "mω mohm mohms mr",
    "C": "c degc celsius oc",
    "F": "f degf fahrenheit",
    "K": "k kelvin",
    "%": "% pct percent",
    "ms": "ms msec millis milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}

_SYNONYMS = {
    "voltage": "v u volt volts voltages vol vlt spannung tension tensione voltaje 电压 電圧 напряжение",
    "current": "i curr cur amp amps amperage strom courant corriente corrente 电流 電流 ток",
    "temperature": "temp temps tmp temperatures temperatur temperatura ntc thermistor 温度 температура",
    "cell": "cells zelle zell zellen cellule celda cella 单体 电芯 セル ячейка",
    "pack": "battery batt bat string stack rack total sum batterie 总",
    "time": "timestamp datetime stamp ts zeit uhrzeit zeitstempel heure hora tiempo 时间 時間 время",
    "date": "datum fecha 日期 дата",
    "max": "maximum highest high hi 最高",
    "min": "minimum lowest low lo 最低",
    "mean": "avg average ave median 平均",
    "limit": "lim limits allowed threshold cutoff ccl dcl",
    "balance": "bal balancing balancer bleed 均衡",
    "resistance": "r res ir dcr dcir esr impedance widerstand 内阻",
    "charge": "chg charging",
    "discharge": "dis dchg dsg dischg discharging",
}
_MEANING = {word: meaning for meaning, words in _SYNONYMS.items() for word in words.split()}
_STEMS = [word for word in [*_MEANING, *_SYNONYMS, "bms", "veh", "probe", "soc", "ocv"] if len(word) > 2]
_STEM = re.compile("|".join(sorted(_STEMS, key=len, reverse=True)))
_COMPOUND = re.compile(rf"([vuit])??((?:{_STEM.pattern}){{1,4}})([vt])?")
_IDEOGRAPHS = "|".join(word for word in _MEANING if word >= "\u3000")
_WORD = re.compile(rf"{_IDEOGRAPHS}|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[а-яА-Я]+")  # noqa: RUF001
_BRACKETED = re.compile(r"(.*?)[\s_]*[\[({]([^\[\](){}]*)[\])}]\s*")
_SUFFIXED = re.compile(r"(.*[^\s_/,])(?: in |[\s_/,]+)([^\s_/,]+)")
_NUMBER = re.compile(r"[0-9]{1,9}|(?<=\w )[A-H](?=[0-9])")
"""A cycler's channels run A1 to A8, then B1."""


@dataclass(frozen=True)
class Heading:
    text: str
    """As in the file."""
    name: str
    """Without the unit."""
    unit: str | None
    """In one spelling (V, mV, A, C, %, s, min, ...) if it is known, and otherwise as written."""
    words: frozenset[str]
    """In lower case, with one word for each meaning: `BMSCellVolt_3` has bms, cell and voltage."""
    numbers: tuple[int, ...]
    family: str
    """What is left without the numbers. The columns of cells 1 to n share it."""


def known_unit(text: str) -> str | None:
    # Whatever a wrong code page has made of the degree sign goes with it.
    bare = unicodedata.normalize("NFKC", text).lower().strip(" []()")
    return _UNITS.get(re.sub(r"^(?:[^\x00-\x7f]{1,3}|\?|deg\.?) ?(?=[cfk]$)", "", bare))


def parse_heading(text: str, unit_below: str = "") -> Heading:
    name, unit = _split_unit(unicodedata.normalize("NFKC", text)[:200])
    below = unit_below.strip(" []()-")
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFD", name))
    plain = re.sub(r"(?i)state.?of.?charge|SoC", "SOC", plain)
    return Heading(
        text=text,
        name=name,
        unit=unit or known_unit(below) or below or None,
        words=frozenset(meaning for word in _WORD.findall(plain) for meaning in _meanings(word.lower())),
        numbers=tuple(int(part) if part.isdigit() else ord(part) for part in _NUMBER.findall(name)),
        family=re.sub(r"[\s_.-]+", "", _NUMBER.sub("#", name).lower()),
    )


def _split_unit(text: str) -> tuple[str, str | None]:
    if (match := _BRACKETED.fullmatch(text)) and match[1] and not match[2].strip().isdigit():
        unit = known_unit(match[2])
        if unit or re.fullmatch(r"[0-9.]+ ?\D{1,4}", match[2]):
            return match[1], unit or match[2]
    if (match := _SUFFIXED.fullmatch(text)) and (unit := known_unit(match[2])):
        is_extreme = unit == "min" and not re.search(r"(?i)time|elapsed|^t$", match[1])
        if not is_extreme:
            return match[1], unit
    return text, None


def _meanings(word: str) -> list[str]:
    """`vcell`, `ibat` and `zellspannung` are two words each."""
    compound = None if word in _MEANING or word in _SYNONYMS else _COMPOUND.fullmatch(word)
    parts = filter(None, [compound[1], *_STEM.findall(compound[2]), compound[3]]) if compound else [word]
    return [_MEANING.get(part, part) for part in parts]
