"""Numbers and units as they stand in a table."""

import math
import re
from collections.abc import Iterable
from typing import Self

from ..errors import InputError

VELOCITIES = {"m/s": 1, "cm/s": 1e-2, "mm/s": 1e-3, "m/d": 1 / 86_400, "m/day": 1 / 86_400}
# Units that convert into each other, with their size in kN, m and degrees.
_FAMILIES: list[dict[str, float]] = [
    {"m": 1, "cm": 1e-2, "mm": 1e-3, "km": 1e3},
    {"kPa": 1, "Pa": 1e-3, "MPa": 1e3, "GPa": 1e6, "kN/m2": 1, "MN/m2": 1e3, "N/mm2": 1e3, "N/m2": 1e-3},
    {"kN/m3": 1, "MN/m3": 1e3, "N/m3": 1e-3, "kPa/m": 1, "MPa/m": 1e3},
    {"kN": 1, "MN": 1e3, "N": 1e-3, "kN/m": 1, "MN/m": 1e3},
    {"kNm": 1, "MNm": 1e3, "Nm": 1e-3, "kNm/m": 1, "MNm/m": 1e3},
    {"deg": 1, "degree": 1, "degrees": 1, "\u00b0": 1, "\u00ba": 1, "rad": 180 / math.pi},
    VELOCITIES,
    {"m2": 1, "cm2": 1e-4, "mm2": 1e-6},
    {"m2/m": 1, "cm2/m": 1e-4, "mm2/m": 1e-6},
    {"-": 1, "1": 1, "%": 1e-2, "\u2030": 1e-3, "m2/m2": 1},
]
SHARES = ("%", "\u2030")
_DASH = re.compile(r"[-\u2010-\u2015\u2212]{1,3}")
_NUMBER_AND_UNIT = re.compile(r"([^a-zA-Z]{0,40}\d(?:[eE][-+]?\d+)?) ?(\D.{0,8})")
_GROUPED = r"[1-9][0-9]{0,2}(?:[%s][0-9]{3})+"
_STYLES = {
    mark: re.compile(
        rf"[-+]?(?:(?:{_GROUPED % groups}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )
    for mark, groups in ((".", ", '\u2019"), (",", ". '\u2019"))
}


class WithUnit:
    """A cell's value that remembers how it was written, so that a unit left off its neighbour is noticed.

    Attributes:
        unit: As it stood in the cell or the heading.
        size: What the cell was multiplied by.
    """

    unit = ""
    size = 1.0

    def written_in(self, unit: str, size: float = 1.0) -> Self:
        self.unit, self.size = unit, size
        return self


class Quantity(WithUnit, float):
    """A number that was written with a unit."""


class ScaledFormula(WithUnit, str):
    """A formula under a heading with a unit."""


class Unreadable(str):
    """A cell that shows no value, such as #DIV/0!. The text says why, and is an error only if it is read."""


def _spelling(unit: str) -> str:
    plain = unit.translate(str.maketrans("\u00b2\u00b3\u2013\u2014\uff05", "23--%", " ^*.\u00b7[]()"))
    return plain.casefold()


_SIZES = [{_spelling(unit): size for unit, size in family.items()} for family in _FAMILIES]
_UNITS = {unit for sizes in _SIZES for unit in sizes}


def is_unit(text: str) -> bool:
    return _spelling(text) in _UNITS


def is_dash(cell: object) -> bool:
    """Whether a cell says that it has nothing to say."""
    return isinstance(cell, str) and _DASH.fullmatch(cell) is not None


def unit_size(given: str, wanted: str | None) -> float:
    """What a number in `given` is multiplied by. `wanted` is None where any kind of unit will do."""
    have, want = _spelling(given), _spelling(wanted or "-")
    if not given or have == want:
        return 1.0
    fitting = [i for i, sizes in enumerate(_SIZES) if wanted is None or want in sizes]
    for sizes in (_SIZES[i] for i in fitting):
        if have in sizes:
            return sizes[have] / sizes.get(want, 1)
    choices = ", ".join(unit for i in fitting for unit in _FAMILIES[i]) or wanted
    raise InputError(f'the unit "{given}" does not fit here. Use one of: {choices}.')


def split_unit(text: str) -> tuple[str, str]:
    """The number and the unit in "80,5 MPa". Any other text is left whole."""
    found = _NUMBER_AND_UNIT.fullmatch(text)
    if found and is_unit(found[2]) and _spelling(found[2]) not in ("-", "1") and _readings(found[1]):
        return found[1], found[2].strip().replace("\uff05", "%")
    return text, ""


def _readings(text: str) -> dict[str, float]:
    """The number under each decimal mark that makes sense of it."""
    text = text.replace("\u2212", "-").replace("\u2013", "-")
    return {
        mark: float(re.sub(rf"[^-+0-9eE{mark}]", "", text).replace(",", "."))
        for mark, style in _STYLES.items()
        if style.fullmatch(text)
    }


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves to be in use."""
    found = (_readings(split_unit(cell)[0]) for cell in cells)
    return {mark for readings in found if len(readings) == 1 for mark in readings}


def parse_number(text: str, marks: set[str]) -> float | None:
    """The number in a cell, or None if it holds something else."""
    readings = _readings(text)
    if len(set(readings.values())) < 2:
        return next(iter(readings.values()), None)
    if len(marks) == 1:
        return readings[next(iter(marks))]
    low, high = sorted(readings.values(), key=abs)
    raise InputError(
        f'"{text}" may mean {low:g} or {high:g}. Write it without a thousands separator, '
        "or with a fourth decimal."
    )
