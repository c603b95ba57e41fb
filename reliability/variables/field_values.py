"""The realisations that a `RandomVector` hands out. They hold terms, and compute values when asked."""

import hashlib
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..fields.realisation import Realisation
from .distribution import Array
from .field import RandomField
from .field_group import FieldGroup

_SUMMARY_POINTS = 48  # along each side of the domain
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


def _places(
    field: RandomField, x: ArrayLike, y: ArrayLike, depth: ArrayLike | None
) -> tuple[Array, Array, Array, tuple[int, ...]]:
    """Checked and flat, with the shape that they had."""
    levels = np.asarray(y, float)
    given = np.broadcast_arrays(
        np.asarray(x, float), levels, -levels if depth is None else np.asarray(depth, float)
    )
    across, down, below = (array.ravel() for array in given)
    field.check_places(across, down)
    field.check_depths(below)
    return across, down, below, given[0].shape


class _Function:
    """A field is easily mistaken for a number, so it says what to do instead."""

    def _refuse(self, *_: object, **__: object) -> Any:
        raise TypeError(
            "A random field is a function of the place, and no number. Read it at points first, as in E(x, "
            "y)."
        )

    __float__ = __neg__ = __abs__ = __array_ufunc__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _refuse
    __truediv__ = __rtruediv__ = __pow__ = __rpow__ = _refuse


@dataclass(frozen=True, eq=False, repr=False)
class Realisations(_Function):
    """Many outcomes of a random field: what a vectorized limit state receives, and `sample` returns.

    Calling it gives the values of all of them. An index gives one `Realisation`, and a slice gives several.
    """

    group: FieldGroup
    member: int
    terms: Array
    measured_terms: tuple[Array, ...]

    def __call__(self, x: ArrayLike, y: ArrayLike, depth: ArrayLike | None = None) -> Array:
        """The values of every outcome, in the field's own unit.

        Args:
            x: Horizontal coordinates in m, in any shape.
            y: Levels in m, positive upward.
            depth: Below the surface in m, for a field with a trend; by default -y.

        Returns:
            An array whose first axis counts the outcomes, and whose others are those of the places.
        """
        return self._values(x, y, depth, 0.0)

    def _values(self, x: ArrayLike, y: ArrayLike, depth: ArrayLike | None, shift: float) -> Array:
        field = self.group.fields[self.member]
        across, down, below, shape = _places(field, x, y, depth)
        z = self.group.normals(self.member, self.terms, self._corrections, across, down)
        return field.trend.from_normal(z + shift, below).reshape(len(self), *shape)

    @cached_property
    def _corrections(self) -> Array | None:
        return self.group.corrections(self.measured_terms) if self.measured_terms else None

    def __len__(self) -> int:
        return len(self.terms)

    def __getitem__(self, index: Any) -> Any:
        is_one = isinstance(index, int | np.integer)
        if is_one and len(self) == 1 and index == 0:
            return Outcome(self)
        rows = [index] if is_one else index
        own = self.terms[rows]
        measured = tuple(own if terms is self.terms else terms[rows] for terms in self.measured_terms)
        part = Realisations(self.group, self.member, own, measured)
        return Outcome(part) if is_one else part

    def __iter__(self) -> Iterator[Realisation]:
        return (self[k] for k in range(len(self)))

    def __repr__(self) -> str:
        return f"<{len(self)} realisations of the field {self.group.names[self.member]}>"


class _Described(_Function, Realisation):
    @property
    @abstractmethod
    def source(self) -> tuple[FieldGroup, int]: ...

    @property
    def is_uniform(self) -> bool:
        group, member = self.source
        # Measurements of a correlated field might leave their pattern in this one.
        return all(group.expansion.terms[k] == 1 for k in (member, *group.measured))

    def summary(self) -> dict[str, float]:
        group, member = self.source
        field = group.fields[member]
        shares = (np.arange(_SUMMARY_POINTS) + 0.5) / _SUMMARY_POINTS
        (x0, x1), (y0, y1) = field.domain or ((0.0, 0.0), (0.0, 0.0))
        top, bottom = field.depths or (0.0, 0.0)
        values = self(
            x0 + (x1 - x0) * shares[:, None], y1 - (y1 - y0) * shares, top + (bottom - top) * shares
        )
        return {"average": float(values.mean()), "least": float(values.min()), "largest": float(values.max())}

    def __repr__(self) -> str:
        group, member = self.source
        return f"<{self._KIND} of the field {group.names[member]}, {self.digest()[:16]}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Realisation) and self.digest() == other.digest()

    def __hash__(self) -> int:
        return hash(self.digest())

    _KIND = "Realisation"


class Outcome(_Described):
    def __init__(self, single: Realisations, shift: float = 0.0) -> None:
        self.single, self.shift = single, shift

    @property
    def source(self) -> tuple[FieldGroup, int]:
        return self.single.group, self.single.member

    def __call__(self, x: ArrayLike, y: ArrayLike, depth: ArrayLike | None = None) -> Array:
        return self.single._values(x, y, depth, self.shift)[0]

    def shifted(self, step: float) -> Realisation:
        return Outcome(self.single, self.shift + float(step))

    def digest(self) -> str:
        single = self.single
        digest = hashlib.sha256(repr((single.group.digest, single.member, self.shift)).encode())
        for terms in (single.terms, *single.measured_terms):
            digest.update((terms + 0.0).tobytes())
        return digest.hexdigest()


class MeanField(_Described):
    """The mean at every point, given the measurements."""

    _KIND = "Mean"

    def __init__(self, group: FieldGroup, member: int, shift: float = 0.0) -> None:
        self.group, self.member, self.shift = group, member, shift

    @property
    def source(self) -> tuple[FieldGroup, int]:
        return self.group, self.member

    def __call__(self, x: ArrayLike, y: ArrayLike, depth: ArrayLike | None = None) -> Array:
        field = self.group.fields[self.member]
        across, down, below, shape = _places(field, x, y, depth)
        if self.group.measured:
            mean, std = self.group.moments(self.member, across, down)
            std *= np.isfinite(field.mean)
            quantiles = field.trend.from_normal(mean + std * _NODES[:, None], below)
            values = np.average(quantiles, axis=0, weights=_WEIGHTS)
        else:
            values = field.trend.mean(below)
        if self.shift:
            values = field.trend.from_normal(field.trend.to_normal(values, below) + self.shift, below)
        return values.reshape(shape)[()]

    def shifted(self, step: float) -> Realisation:
        return MeanField(self.group, self.member, self.shift + float(step))

    def digest(self) -> str:
        return hashlib.sha256(repr(("mean", self.group.digest, self.member, self.shift)).encode()).hexdigest()
