"""From the correlations as given to the matrix of the standard normals, and its Cholesky factor."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from . import nataf
from .distribution import Array, Distribution
from .field import RandomField
from .field_set import linked, reach

Pairs = Mapping[tuple[str, str], float]


def read_pairs(
    correlation: Pairs | ArrayLike | None, names: Collection[str], constants: Collection[str]
) -> dict[tuple[str, str], float]:
    if correlation is None:
        return {}
    given = correlation if isinstance(correlation, Mapping) else _matrix_pairs(correlation, list(names))
    pairs: dict[tuple[str, str], float] = {}
    for pair, value in given.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise ValueError(f'correlation: the key {pair!r} must name two variables, as ("R", "S").')
        label = ".".join(map(str, pair))
        for name in pair:
            if name in constants:
                raise ValueError(f"The correlation {label} names the constant {name}. Remove it.")
            checks.choice(f"In the correlation {label}, the variable", name, names)
        rho = checks.number(f"The correlation {label}", value)
        if not -1 < rho < 1:
            raise ValueError(
                f"The correlation {label} = {rho:g} must lie strictly between -1 and 1. "
                "For full dependence, compute one variable from the other."
            )
        if pairs.get((pair[1], pair[0]), rho) != rho:
            raise ValueError(f"The correlation {label} is given twice, with different values. Keep one.")
        pairs[pair] = rho
    return {pair: rho for pair, rho in pairs.items() if rho}


def _matrix_pairs(correlation: ArrayLike, names: Sequence[str]) -> Pairs:
    matrix, count = np.asarray(correlation, float), len(names)
    square = matrix.shape == (count, count)
    if not (square and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise ValueError(
            f"correlation must map pairs of names to coefficients, or be a symmetric {count} x "
            f"{count} matrix with ones on its diagonal."
        )
    return {(names[i], names[j]): matrix[i, j] for i, j in np.argwhere(np.triu(matrix, 1))}


def normal_matrix(variables: Mapping[str, Distribution], pairs: Pairs, space: str) -> Array:
    """A field has its leading term in it. The entry of two fields holds for their further terms too."""
    matrix, index = np.eye(len(variables)), {name: i for i, name in enumerate(variables)}
    fields = {name: entry for name, entry in variables.items() if isinstance(entry, RandomField)}
    groups = linked(fields, list(pairs))
    correlated = {name for pair in pairs for name in pair if space == "physical"}
    series = {name: nataf.expansion(name, variables[name]) for name in variables if name in correlated}
    for (a, b), rho in pairs.items():
        r = nataf.normal_correlation(f"{a}.{b}", rho, series[a], series[b]) if series else rho
        limit = reach(fields, groups, a, b) if a in fields or b in fields else 1.0
        if abs(r) >= limit:
            ends = [
                nataf.physical_correlation(e, series[a], series[b]) if series else e for e in (-limit, limit)
            ]
            raise ValueError(
                f"The correlation {a}.{b} = {rho:g} is out of reach, because correlated fields differ in "
                f"theta, model or domain. It must lie between {ends[0]:.3f} and {ends[1]:.3f}. Weaken "
                "it, or make the fields alike."
            )
        matrix[index[a], index[b]] = matrix[index[b], index[a]] = r / limit
    return matrix


def factorise(normal: Array, variables: Collection[str]) -> Array:
    if np.count_nonzero(normal) > len(normal):
        values, vectors = np.linalg.eigh(normal)
        if values[0] < 1e-12:
            names = [name for name, part in zip(variables, vectors[:, 0], strict=True) if abs(part) > 0.05]
            raise ValueError(
                f"The correlations among {', '.join(names)} cannot hold together: their matrix is not "
                "positive definite. Weaken them, or add the pairs that they imply."
            )
    return np.linalg.cholesky(normal)
