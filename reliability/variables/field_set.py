"""The fields of a random vector: their groups, and the axes of their further terms."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from .. import checks
from ..fields.realisation import FieldSensitivity, Realisation
from .distribution import Array
from .field import RandomField
from .field_group import FieldGroup, expansion_of, group_of
from .field_values import MeanField, Outcome, Realisations

_MUCH_UNRESOLVED = 0.3  # of the variance; the automatic choice stays near a third of that


def linked(fields: Mapping[str, RandomField], pairs: Sequence[tuple[str, str]]) -> list[tuple[str, ...]]:
    """The names of the fields, in groups that no correlation joins."""
    groups: dict[str, tuple[str, ...]] = {name: (name,) for name in fields}
    for a, b in pairs:
        if a in fields and b in fields:
            joined = tuple(name for name in fields if name in groups[a] + groups[b])
            groups.update(dict.fromkeys(joined, joined))
    return list(dict.fromkeys(groups.values()))


def reach(fields: Mapping[str, RandomField], groups: Sequence[tuple[str, ...]], a: str, b: str) -> float:
    """The correlation that two names would have if their leading and further terms were the same.

    That of two fields is the one at a point. That of a field and a single number is the one with its average.
    """
    members = []
    for names in groups:
        expansion = expansion_of(tuple(fields[name] for name in names), 1.0)
        members += [
            (expansion, k) for k, name in enumerate(names) if name in (a, b) and expansion.terms[k] > 1
        ]
    if len(members) == 2:
        return members[0][0].overlap(members[0][1], members[1][1])
    return members[0][0].alignment(members[0][1]) if members else 1.0


class FieldSet:
    """Here z stands for the correlated standard normals, on the same axes as the independent ones u.

    Attributes:
        further: By name, the axes of a field's terms after the leading one.
    """

    def __init__(
        self,
        names: Sequence[str],
        fields: Mapping[str, RandomField],
        groups: Sequence[tuple[str, ...]],
        normal: Array,
        refinement: float = 1.0,
    ) -> None:
        self._leading = {name: names.index(name) for name in fields}
        self._members: dict[str, tuple[FieldGroup, int]] = {}
        self._factors: list[tuple[list[str], Array]] = []
        self._groups = []
        for own in groups:
            axes = [self._leading[name] for name in own]
            coherence = normal[np.ix_(axes, axes)]
            group = group_of(
                own, tuple(fields[name] for name in own), tuple(coherence.ravel().tolist()), refinement
            )
            self._groups.append(group)
            self._members.update({name: (group, k) for k, name in enumerate(own)})
            if len(wavy := [k for k, terms in enumerate(group.expansion.terms) if terms > 1]) > 1:
                self._factors.append(
                    ([own[k] for k in wavy], np.linalg.cholesky(coherence[np.ix_(wavy, wavy)]))
                )
        self.dimension = len(names)
        self.further: dict[str, slice] = {}
        for name in fields:
            group, k = self._members[name]
            self.further[name] = slice(self.dimension, self.dimension + group.expansion.terms[k] - 1)
            self.dimension = self.further[name].stop

    def axes(self, name: str) -> Array:
        return np.r_[self._leading[name], self.further[name]]

    def mixed(self, rows: Array, inverse: bool = False, transposed: bool = False) -> Array:
        """A copy of (rows, dimension) with the Cholesky factors applied to the further terms."""
        mixed = np.array(rows, float)
        for names, factor in self._factors:
            matrix = solve_triangular(factor, np.eye(len(factor)), lower=True) if inverse else factor
            for name, shares in zip(names, matrix.T if transposed else matrix, strict=True):
                parts = (
                    share * rows[:, self.further[other]]
                    for other, share in zip(names, shares, strict=True)
                    if share
                )
                mixed[:, self.further[name]] = sum(parts)
        return mixed

    def realisations(self, z: Array) -> dict[str, Realisations]:
        terms = {name: np.hstack([z[:, [k]], z[:, self.further[name]]]) for name, k in self._leading.items()}
        terms = {name: np.ascontiguousarray(own) for name, own in terms.items()}
        return {
            name: Realisations(group, k, terms[name], tuple(terms[group.names[j]] for j in group.measured))
            for name, (group, k) in self._members.items()
        }

    def mean(self, name: str) -> Realisation:
        return MeanField(*self._members[name])

    def terms_of(self, name: str, value: Any) -> Array:
        """z on a field's axes, (terms,) or (samples, terms). A number or the mean sets the leading term."""
        group, k = self._members[name]
        count, field = group.expansion.terms[k], group.fields[k]
        if isinstance(value, MeanField):
            value = field.mean if np.isfinite(field.mean) else field.median
        if not isinstance(value, Realisation | Realisations):
            return np.multiply.outer(field.to_normal(value), np.arange(count) == 0)
        many = value.single if isinstance(value, Outcome) and not value.shift else value
        if not isinstance(many, Realisations) or many.group.expansion.waves != group.expansion.waves:
            raise ValueError(
                f"{name} = {value!r} is no realisation of this field. Take one from the same RandomVector."
            )
        return many.terms if many is value else many.terms[0]

    def derivatives(self, sensitivities: Mapping[str, FieldSensitivity]) -> Array:
        """By z, (margins, dimension)."""
        for name in sensitivities:
            checks.choice("The field", name, self.further)
        rows = {len(np.atleast_2d(entry.by_normal)) for entry in sensitivities.values()}
        if len(rows) > 1:
            raise ValueError(
                f"The sensitivities of all fields must have as many margins, not {sorted(rows)}."
            )
        by_z = np.zeros((max(rows, default=1), self.dimension))
        for name, (group, k) in self._members.items():
            if name not in sensitivities:
                continue
            entry = sensitivities[name]
            x, y = np.asarray(entry.x, float).ravel(), np.asarray(entry.y, float).ravel()
            weights = np.atleast_2d(np.asarray(entry.by_normal, float))
            if not x.shape == y.shape == weights.shape[1:]:
                raise ValueError(
                    f"The sensitivity to {name} has {len(x)} x and {len(y)} y, but by_normal has the shape "
                    f"{weights.shape}. It must be (margins, points)."
                )
            group.fields[k].check_places(x, y)
            for member, part in group.transposed(k, weights, x, y):
                by_z[:, self.axes(group.names[member])] += part
        return by_z

    def discretisation(self, name: str) -> dict[str, Any]:
        group, k = self._members[name]
        structure = group.expansion.structures[k]
        lengths = [
            np.pi / w.cutoff if structure.varies(axis) else np.inf
            for axis, w in enumerate(group.expansion.waves)
        ]
        return {
            "terms": group.expansion.terms[k],
            "resolution": tuple(lengths),
            "unresolved_variance": group.expansion.unresolved[k],
        }

    def from_moved(self, by_z: Array) -> float:
        parts = (
            group.expansion.from_moved(k, by_z[self.axes(name)]) for name, (group, k) in self._members.items()
        )
        return sum(parts)

    def is_conditioned(self, name: str) -> bool:
        return name in self._members and bool(self._members[name][0].measured)

    def warnings(self) -> Iterator[str]:
        """It raises if measurements are at odds."""
        for name in self._leading:
            found = self.discretisation(name)
            if found["unresolved_variance"] > _MUCH_UNRESOLVED:
                lengths = " by ".join(
                    f"{length:.2g}" for length in found["resolution"] if np.isfinite(length)
                )
                yield (
                    f"The field {name} has {found['terms']} terms, which resolve {lengths} m. "
                    f"{100 * found['unresolved_variance']:.0f} % of its variance belongs to shorter "
                    "distances and acts over that length instead, which overstates the scatter of averages "
                    "over a few times that length. Give it more terms or a smaller domain, if such averages "
                    "matter."
                )
        for group in self._groups:
            if group.measured:
                yield from group.boreholes.warnings
