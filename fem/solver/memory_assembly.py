"""Elements whose states end in a material's memory, and whose tangent is a whole matrix."""

from dataclasses import dataclass

import numpy as np

from ..elements.base import COSSERAT_DOFS, COSSERAT_STRAINS, POINTS
from ..jit import kernel
from ..lanes import WIDTH, if_any
from ..materials.base import STATE_WIDTH
from ..mesh import Flags, Floats
from ..pointwise import Row, rowwise, side_by_side
from .assembly import ClassicalElements
from .cosserat_assembly import CosseratElements, strain_matrix


@rowwise
def _element_matrices(
    gradients: Row, weights: Row, ties: Row, tangent: Row, changed: Row, matrix: Row
) -> None:
    def compute() -> tuple[()]:
        B = [strain_matrix(gradients, ties, p) for p in range(POINTS)]
        for d in range(0, COSSERAT_DOFS, WIDTH):
            strains = [[side_by_side(row) for row in zip(*each[d : d + WIDTH], strict=True)] for each in B]
            stresses = {
                (p, j): weights[p] * sum(tangent[p, j, k] * e for k, e in enumerate(strains[p]))
                for p, j in np.ndindex(POINTS, COSSERAT_STRAINS)
            }
            for r in range(COSSERAT_DOFS):
                matrix.set_span((r, d), sum(B[p][r][j] * stress for (p, j), stress in stresses.items()))
        return ()

    if_any(changed[()] > 0, compute, ())


@kernel
def _matrices(
    gradients: Floats, weights: Floats, ties: Floats, tangent: Floats, changed: Flags, matrices: Floats
) -> None:
    _element_matrices(len(changed), gradients, weights, ties, tangent, changed, matrices)


@dataclass(frozen=True, eq=False)
class ClassicalMemoryElements(ClassicalElements):
    def forces(self, state: Floats) -> Floats:
        return super().forces(np.ascontiguousarray(state[:, :STATE_WIDTH]))


@dataclass(frozen=True, eq=False)
class CosseratMemoryElements(CosseratElements):
    """Their `moduli` are the 6 x 6 tangents."""

    def matrices(self, moduli: Floats, changed: Flags, matrices: Floats) -> None:
        tangent = moduli.reshape(-1, POINTS, COSSERAT_STRAINS, COSSERAT_STRAINS)
        _matrices(self.gradients, self.weights, self.ties, tangent, changed, matrices)

    moduli = staticmethod(ClassicalElements.moduli)
    rounding = staticmethod(ClassicalElements.rounding)
