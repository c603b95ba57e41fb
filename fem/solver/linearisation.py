"""How a committed step is linearised. Lockstep and the adjoint share it, and so give the same derivatives."""

from ..elements.triangle import Solid
from ..materials.base import Material
from .assembly import ClassicalElements
from .ellipticity import restore_ellipticity
from .equations import Equations
from .steps import Step

STRAIN_PROBE = 1e-10  # small enough to stay on one branch of a law
# The tangent of a step that Newton gave up is nearly singular. The viscous steps after it take up the rest.
_UNBALANCED_DAMPING = 1e-3


def is_built_in(material: Material) -> bool:
    """A user's law may read numbers that are not among its parameters."""
    return type(material).__module__.startswith(Material.__module__.rpartition(".")[0])


def factorise_step(equations: Equations, step: Step, viscous: bool) -> None:
    """Shear bands are ruled out in a stage with `viscous` steps, as they would amplify a perturbation."""
    for share in equations.shares:
        if viscous and isinstance(share.batch.elements, ClassicalElements):
            tangent = share.trial.tangent.copy()
            for block, _, _, points in share.batch.members:
                if isinstance(block.part, Solid):
                    restore_ellipticity(tangent[points], share.elastic[points])
            share.trial = share.trial._replace(tangent=tangent)
    equations.factorise(step.viscosity + (0 if step.balanced else _UNBALANCED_DAMPING))
