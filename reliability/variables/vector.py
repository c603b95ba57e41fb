"""Named variables with their dependence, and the map to independent standard normal space."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from .. import checks
from ..display import ByVariable
from ..fields.realisation import FieldSensitivity
from .dependence import Pairs, factorise, normal_matrix, read_pairs
from .distribution import Array, Distribution, Scipy
from .field import RandomField
from .field_set import FieldSet, linked

_SHOWN_IN_FULL = 8
_FINER = 4.0  # times the waves in each direction stand for the exact field; the error falls with their square


class RandomVector(Mapping[str, Distribution]):
    """Random variables by name, joined by a Gaussian copula (the Nataf model; Liu and Der Kiureghian 1986).

    x_i = F_i^-1(Phi(z_i)) and z = L u, where u is independent standard normal. It is a read-only mapping from
    the names to the distributions. u has one axis for each name, and then the further terms of any fields.

    Args:
        variables: By name, a distribution, one of scipy.stats, a `RandomField`, or a number. Numbers are
            `constants`: a limit state receives them, but they are no dimension of the space and no key of
            this mapping.
        correlation: Coefficients by pair of names, or a full matrix in the order of `names`. That of two
            fields holds at each point, and that of a field and a plain variable for the field's average.
        correlation_space: Whether they are those of the "physical" variables x, or of the "normal" ones z.
    """

    def __init__(
        self,
        variables: Mapping[str, Any],
        correlation: Pairs | ArrayLike | None = None,
        correlation_space: Literal["physical", "normal"] = "physical",
    ) -> None:
        checks.choice("correlation_space", correlation_space, ("physical", "normal"))
        if not isinstance(variables, Mapping) or not all(isinstance(name, str) for name in variables):
            raise ValueError('variables must map names to distributions: {"R": Normal(mean=4, std=1)}.')
        self._marginals: dict[str, Distribution] = ByVariable()
        self._constants = dict(variables.constants) if isinstance(variables, RandomVector) else {}
        for name, value in variables.items():
            if isinstance(value, Real):
                self._constants[name] = checks.number(name, value)
                continue
            try:
                self._marginals[name] = value if isinstance(value, Distribution) else Scipy(value)
                if isinstance(value, RandomField):
                    value.check_placed()
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
        self._space = correlation_space
        self._pairs = read_pairs(correlation, self._marginals, self._constants)
        self._groups = linked(self.fields, list(self._pairs))
        self._normal = normal_matrix(self._marginals, self._pairs, self._space)
        self._cholesky = factorise(self._normal, self._marginals)
        self._normal.flags.writeable = self._cholesky.flags.writeable = False
        self._fields = FieldSet(self.names, self.fields, self._groups, self._normal)
        self._warnings = (*self._fields.warnings(), *self._not_updated())

    def __getitem__(self, name: str) -> Distribution:
        return self._marginals[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._marginals)

    def __len__(self) -> int:
        return len(self._marginals)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RandomVector) and self._definition() == other._definition()

    def __repr__(self) -> str:
        if len(self) > _SHOWN_IN_FULL:
            first = ", ".join(self.names[:_SHOWN_IN_FULL])
            return f"<RandomVector of {len(self)} variables, {len(self._pairs)} correlations: {first}, ...>"
        variables = self._marginals | self._constants
        return f"RandomVector({variables}, correlation={self._pairs}, correlation_space={self._space!r})"

    def _definition(self) -> tuple[object, ...]:
        return list(self.items()), self._constants, self._normal.tolist()

    @property
    def names(self) -> tuple[str, ...]:
        """The random variables, in the order of the axes of standard normal space."""
        return tuple(self._marginals)

    @property
    def fields(self) -> dict[str, RandomField]:
        """The random fields by name."""
        return {name: entry for name, entry in self.items() if isinstance(entry, RandomField)}

    @property
    def dimension(self) -> int:
        """The number of standard normal variables: one for each name, and the further terms of the fields."""
        return self._fields.dimension

    @property
    def warnings(self) -> tuple[str, ...]:
        """Doubts about the fields and their measurements. Every method passes them on."""
        return self._warnings

    @property
    def discretisation(self) -> dict[str, dict[str, Any]]:
        """For each field: its "terms"; its "resolution", the shortest half wave in x and y in m; and its
        "unresolved_variance", the share that belongs to shorter waves and was moved to the shortest."""
        return {name: self._fields.discretisation(name) for name in self.fields}

    def axes(self, name: str) -> Array:
        """The axes of standard normal space that belong to a name.

        Args:
            name: A variable or a field.

        Returns:
            Their positions, the leading one first.
        """
        checks.choice("The variable", name, self)
        return self._fields.axes(name) if name in self._fields.further else np.array([self.names.index(name)])

    def by_name(self, vector: ArrayLike) -> dict[str, float]:
        """Reduce a vector of standard normal space to one number for each name.

        Args:
            vector: Of shape (dimension,).

        Returns:
            A variable's own component, and the norm of a field's with the sign of its leading one.
        """
        components = np.asarray(vector, float)
        found = dict(zip(self, components[: len(self)].tolist(), strict=True))
        for name in self._fields.further:
            norm = float(np.sqrt(np.square(components[self.axes(name)]).sum()))
            found[name] = -norm if found[name] < 0 else norm
        return found

    @property
    def constants(self) -> dict[str, float]:
        """The fixed numbers by name."""
        return dict(self._constants)

    @property
    def means(self) -> dict[str, Any]:
        """The mean of every variable, or the median of one that has no finite mean; and the constants.

        That of a field is a `Realisation`: the mean at each point, given the measurements.
        """
        means = {name: x.mean if np.isfinite(x.mean) else x.median for name, x in self.items()}
        return ByVariable(means | {name: self._fields.mean(name) for name in self.fields} | self._constants)

    @property
    def correlation(self) -> dict[tuple[str, str], float]:
        """The coefficients as given."""
        return dict(self._pairs)

    @property
    def correlation_space(self) -> Literal["physical", "normal"]:
        """Whether `correlation` belongs to the physical variables or to their normals."""
        return self._space

    @property
    def normal_correlation(self) -> Array:
        """The correlation matrix of z, in which a field has its leading term."""
        return self._normal

    @property
    def cholesky(self) -> Array:
        """L of z = L u, where z holds each variable's own standard normal."""
        return self._cholesky

    def replace(self, changes: Mapping[str, Any]) -> "RandomVector":
        """A copy with some variables changed.

        Args:
            changes: By name, another distribution or a number.

        Returns:
            The new vector. A variable fixed at a number loses its correlations.
        """
        for name in changes:
            checks.choice("The variable", name, [*self, *self._constants])
        fixed = {name for name, value in changes.items() if isinstance(value, Real)}
        pairs = {pair: rho for pair, rho in self._pairs.items() if not fixed.intersection(pair)}
        return RandomVector({**self._marginals, **self._constants, **changes}, pairs, self._space)

    def to_physical(self, u: ArrayLike) -> dict[str, Any]:
        """Map from standard normal space to the variables.

        Args:
            u: One point, (dimension,), or many, (samples, dimension).

        Returns:
            Values by name, constants included: floats for one point, arrays for many. A field is a
            `Realisation` for one point, and `Realisations` for many.
        """
        points = np.asarray(u, float)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dimension:
            raise ValueError(
                f"u has shape {points.shape}, but needs ({self.dimension},) or (samples, {self.dimension})."
            )
        rows = np.atleast_2d(points)
        z = self.correlated(rows) if self._pairs else rows
        fields = self._fields.realisations(z)
        columns = {
            name: fields[name] if name in fields else self[name].from_normal(np.ascontiguousarray(z[:, k]))
            for k, name in enumerate(self)
        }
        if points.ndim == 1:
            single = {
                name: column[0] if name in fields else float(column[0]) for name, column in columns.items()
            }
            return single | self._constants
        return columns | {name: np.full(len(points), value) for name, value in self._constants.items()}

    def correlated(self, u: ArrayLike) -> Array:
        """z = L u on every axis.

        Args:
            u: Of shape (dimension,) or (samples, dimension).

        Returns:
            In the same shape, each variable's own standard normal and each field's own terms.
        """
        rows = np.atleast_2d(np.asarray(u, float))
        z = self._fields.mixed(rows)
        z[:, : len(self)] = self._correlate(rows[:, : len(self)]).T
        return z.reshape(np.shape(u))

    def by_own_normals(self, gradient: ArrayLike) -> Array:
        """Turn derivatives by u into those by z, which do not depend on the order of the names.

        Args:
            gradient: Of shape (dimension,) or (margins, dimension).

        Returns:
            The derivatives by what `correlated` returns, in the same shape.
        """
        rows = np.atleast_2d(np.asarray(gradient, float))
        by_z = self._fields.mixed(rows, inverse=True, transposed=True)
        leading = rows[:, : len(self)].T
        by_z[:, : len(self)] = solve_triangular(
            self._cholesky, leading, lower=True, trans="T", check_finite=False
        ).T
        return by_z.reshape(np.shape(gradient))

    def gradient(self, sensitivities: Mapping[str, FieldSensitivity]) -> Array:
        """The derivatives of some margins by u, through the fields.

        Args:
            sensitivities: By the name of each field on which the margins depend.

        Returns:
            An array of shape (margins, dimension). What acts through plain variables is to be added.
        """
        return self._by_u(self._fields, self._fields.derivatives(sensitivities))

    def _by_u(self, fields: FieldSet, by_z: Array) -> Array:
        by_u = fields.mixed(by_z, transposed=True)
        by_u[:, : len(self)] = np.einsum("mi,ij->mj", by_z[:, : len(self)], self._cholesky)
        return by_u

    def variance_at(
        self,
        sensitivities: Mapping[str, FieldSensitivity],
        theta_factor: float = 1.0,
        gradient: ArrayLike | None = None,
    ) -> Array:
        """The variance of linearised margins, if the fields had another scale of fluctuation.

        Args:
            sensitivities: By the name of each field on which the margins depend.
            theta_factor: Multiplies every theta; it may be inf. It raises a ValueError if the measurements
                are at odds with such a theta, or a correlation is out of its reach.
            gradient: The margins' whole gradient by u, (margins, dimension), if the plain variables are
                to count too.

        Returns:
            The variance of each margin, in its unit squared.
        """
        if theta_factor != np.inf:
            checks.positive("theta_factor", theta_factor)
        fields = {name: f.with_theta([theta_factor * t for t in f.theta]) for name, f in self.fields.items()}
        other = self.replace(fields)
        return other._variance(other._fields, sensitivities, self._by_plain(gradient))

    def discretisation_error(
        self, sensitivities: Mapping[str, FieldSensitivity], gradient: ArrayLike | None = None
    ) -> Array:
        """How much more variance linearised margins would have with the exact fields.

        Args:
            sensitivities: By the name of each field on which the margins depend.
            gradient: As in `variance_at`. It matters only if plain variables are correlated with fields.

        Returns:
            For each margin, in its unit squared; negative where the discretisation overstates the variance.
        """
        finer, plain = (
            FieldSet(self.names, self.fields, self._groups, self._normal, _FINER),
            self._by_plain(gradient),
        )
        return self._variance(finer, sensitivities, plain) - self._variance(
            self._fields, sensitivities, plain
        )

    def unresolved_variance(self, gradient: ArrayLike) -> float:
        """What stands in for `discretisation_error` where only the derivatives by the terms are known.

        Args:
            gradient: Of one margin by u, (dimension,).

        Returns:
            The margin's variance that comes from waves too short to keep, and acts through longer ones. An
            average errs by about that much, and a value at a point by less.
        """
        return self._fields.from_moved(self.by_own_normals(np.asarray(gradient, float)))

    def _by_plain(self, gradient: ArrayLike | None) -> Array:
        """The derivatives by z of the plain variables alone, (margins, names)."""
        if gradient is None:
            return np.zeros((1, len(self)))
        by_z = self.by_own_normals(np.atleast_2d(np.asarray(gradient, float)))[:, : len(self)]
        return by_z * [name not in self._fields.further for name in self]

    def _variance(
        self, fields: FieldSet, sensitivities: Mapping[str, FieldSensitivity], plain: Array
    ) -> Array:
        by_z = fields.derivatives(sensitivities) + np.pad(plain, ((0, 0), (0, fields.dimension - len(self))))
        return np.square(self._by_u(fields, by_z)).sum(axis=1)

    def _correlate(self, u: Array) -> Array:
        # Not a matrix product: BLAS rounds by batch size and thread count, and a stored run is found
        # again only if its point has the same bits.
        columns = np.ascontiguousarray(u.T)
        z = np.zeros_like(columns)
        for i, j in zip(*np.nonzero(self._cholesky), strict=True):
            z[i] += self._cholesky[i, j] * columns[j]
        return z

    def to_standard(self, values: Mapping[str, Any]) -> Array:
        """The inverse of `to_physical`.

        Args:
            values: Numbers or arrays by name. A variable that is left out stands at its median. A field
                takes its own realisations; a number or its mean sets its leading term alone.

        Returns:
            u, of shape (dimension,) or (samples, dimension).
        """
        for name in values:
            checks.choice("The variable", name, [*self, *self._constants])
        normals = {}
        for name in (name for name in self if name in values):
            if name in self._fields.further:
                normals[name] = self._fields.terms_of(name, values[name])
            else:
                normals[name] = np.asarray(self[name].to_normal(values[name]))[..., None]
            if not np.isfinite(normals[name]).all():
                raise ValueError(f"{name} = {values[name]} lies outside the range of {self[name]!r}.")
        z = np.zeros((*np.broadcast_shapes(*(own.shape[:-1] for own in normals.values())), self.dimension))
        for k, name in enumerate(self):
            if name in normals:
                z[..., self._fields.axes(name) if name in self._fields.further else [k]] = normals[name]
        u = self._fields.mixed(np.atleast_2d(z), inverse=True).reshape(z.shape)
        u[..., : len(self)] = solve_triangular(self._cholesky, z[..., : len(self)].T, lower=True).T
        return u

    def sample(self, size: int, seed: int | None = None) -> dict[str, Any]:
        """Draw random samples.

        Args:
            size: The number of samples.
            seed: Reproduces them.

        Returns:
            An array of values by name, constants included; `Realisations` for a field.
        """
        shape = (checks.count("size", size), self.dimension)
        return self.to_physical(np.random.default_rng(seed).standard_normal(shape))

    def _not_updated(self) -> Iterator[str]:
        for pair in self._pairs:
            for field, other in (pair, pair[::-1]):
                if self._fields.is_conditioned(field) and other not in self._fields.further:
                    yield (
                        f"{other} is correlated with the field {field}, but measurements update only fields, "
                        f"so {other} keeps its distribution. To update it too, make it a field with theta = "
                        "inf."
                    )
