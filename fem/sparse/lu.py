"""The numeric factors of one pattern, and solving with them."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from .factorisation import Flags, Floats
from .factors import Factors
from .ordering import Indices
from .pattern import Pattern

# A checked solution has a residual this small beside the terms that sum to it,
_BACKWARD_ERROR = 1e-13
# and this small beside the right-hand side, which the huge solution of a singular matrix has not.
_RELATIVE_RESIDUAL = 1e-4
_REFINEMENTS = 3
_SINGLE_REFINEMENTS = 8  # each gains two digits or more
# After so many failures in a row, single precision is not tried again.
_SINGLE_FAILURES = 3


class SingularMatrix(ArithmeticError):
    """The matrix cannot be solved.

    Attributes:
        unknown: One at or near the fault, or None where that is not known.
    """

    def __init__(self, message: str = "The matrix is singular.", unknown: int | None = None) -> None:
        super().__init__(message)
        self.unknown = unknown


def assemble(pattern: Pattern, matrices: Floats) -> sparse.csc_array:
    """Sum element matrices into a global one.

    Args:
        pattern: The elements' unknowns.
        matrices: (elements, width, width).

    Returns:
        The sparse (size, size) matrix.
    """
    dofs = pattern.dofs
    rows, columns = np.broadcast_arrays(dofs[:, :, None], dofs[:, None, :])
    present = (rows >= 0) & (columns >= 0)
    return sparse.csc_array((matrices[present], (rows[present], columns[present])), (pattern.size,) * 2)


def _product(dofs: Indices, matrices: Floats, x: Floats) -> Floats:
    """The sum of the element matrices times the columns of x."""
    # Row -1 stands for the absent unknowns.
    forces = matrices @ np.vstack([x, np.zeros(x.shape[1])])[dofs]
    rows = dofs.ravel() + 1
    sums = [np.bincount(rows, forces[..., j].ravel(), len(x) + 1)[1:] for j in range(x.shape[1])]
    return np.column_stack(sums)


class LU:
    """The factors of a sum of element matrices, by the multifrontal method (Duff and Reid 1983).

    Threads may solve at once, but not while one factorises.

    Args:
        pattern: The elements' unknowns, ordered and analysed.
        scales: For each unknown, a size to add to its diagonal entry where pivots are judged. An unknown
            with almost no such entry, such as a pressure in rigid water, is eliminated faster with one.
    """

    def __init__(self, pattern: Pattern, scales: ArrayLike = ()) -> None:
        self.pattern, self._scales = pattern, np.array(scales, np.float64)
        if self._scales.shape not in ((0,), (pattern.size,)):
            raise ValueError(
                f"scales has shape {self._scales.shape}. Give one per unknown, {pattern.size} in all."
            )
        self._factors: Factors | None = None
        self._matrices: Floats | None = None
        self._single_failures = 0

    @property
    def single(self) -> bool:
        """Whether the present factors are in single precision."""
        return self._factors is not None and self._factors.single

    def factorise(self, matrices: ArrayLike, changed: Flags | None = None, single: bool = False) -> None:
        """Factorise the sum of the element matrices, or raise `SingularMatrix`.

        Args:
            matrices: (elements, width, width). They are not copied: a refined solve reads them again.
            changed: Marks the elements that differ from the last call; fronts with none beneath them are
                kept. That takes more memory, so it starts with the first call whose changes are local.
            single: Take single precision, for half the time and memory, if the matrix allows it. A solve
                then has two to four correct digits, which is enough inside an iteration.
        """
        count, width = self.pattern.element_ranks.shape
        values = np.require(matrices, np.float64, ["C", "W"])
        if values.shape != (count, width, width):
            raise ValueError(f"matrices has shape {values.shape}. The pattern needs {(count, width, width)}.")
        if changed is not None:
            changed = np.require(changed, np.bool_, ["C", "W"])
            if changed.shape != (count,):
                raise ValueError(
                    f"changed has shape {changed.shape}. Give one flag per element, {count} in all."
                )
        self._matrices = None
        single = bool(single) and self._single_failures < _SINGLE_FAILURES
        failed = self._in_precision(single).compute(values, changed)
        if single:
            self._single_failures = 0 if failed is None else self._single_failures + 1
            if failed is not None:
                failed = self._in_precision(False).compute(values, changed)
        if failed is not None:
            raise SingularMatrix(f"The matrix has a zero or non-finite pivot near unknown {failed}.", failed)
        self._matrices = values

    def _in_precision(self, single: bool) -> Factors:
        if self._factors is None or self._factors.single != single:
            self._factors = None  # frees the old ones first
            self._factors = Factors(self.pattern, single, self._scales)
        return self._factors

    def solve(
        self, b: ArrayLike, transpose: bool = False, checked: bool = False, refinements: int = 0
    ) -> Floats:
        """Solve with the last factors.

        Args:
            b: One right-hand side (size,), or several (size, k).
            transpose: Solve with the transposed matrix.
            checked: Refine the solution until its residual is at rounding level. Failing that SuperLU,
                which pivots freely, takes over; failing that too, `SingularMatrix` is raised.
            refinements: Correct the solution so many times by its residual, without a check.

        Returns:
            The solution, in the shape of `b`.
        """
        if self._matrices is None or self._factors is None:
            raise RuntimeError("There are no factors to solve with. Call factorise first.")
        given = np.asarray(b, dtype=np.float64)
        if given.ndim not in (1, 2) or len(given) != self.pattern.size:
            raise ValueError(
                f"b has shape {given.shape}. Give one row per unknown, {self.pattern.size} in all."
            )
        if given.size == 0:
            return given.copy()
        right = given.reshape(len(given), -1)
        substitute = partial(self._factors.solve, transpose=bool(transpose))
        matrices = self._matrices.transpose(0, 2, 1) if transpose else self._matrices
        if checked:
            return self._solve_checked(substitute, matrices, right).reshape(given.shape)
        x = substitute(right)
        for _ in range(refinements):
            x += substitute(right - _product(self.pattern.dofs, matrices, x))
        return x.reshape(given.shape)

    def _solve_checked(self, substitute: Callable[[Floats], Floats], matrices: Floats, b: Floats) -> Floats:
        if not np.isfinite(b).all():
            raise ValueError("b holds a value that is not finite.")
        dofs = self.pattern.dofs

        def refined(solve: Callable[[Floats], Floats], refinements: int) -> Floats | None:
            x, residual = np.zeros_like(b), b
            for _ in range(1 + refinements):
                x += solve(residual)
                if not np.isfinite(x).all():
                    return None
                residual = b - _product(dofs, matrices, x)
                allowed = np.minimum(
                    _BACKWARD_ERROR * _product(dofs, np.abs(matrices), np.abs(x)).max(axis=0),
                    _RELATIVE_RESIDUAL * np.abs(b).max(axis=0),
                )
                if (np.abs(residual).max(axis=0) <= allowed).all():
                    return x
            return None

        x = refined(substitute, _SINGLE_REFINEMENTS if self.single else _REFINEMENTS)
        if x is None:
            try:
                x = refined(splu(assemble(self.pattern, matrices)).solve, _REFINEMENTS)
            except RuntimeError as error:
                raise SingularMatrix from error
        if x is None:
            raise SingularMatrix("The matrix is singular to working precision.")
        return x
