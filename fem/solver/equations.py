"""The equations of one stage: residual, tangent and their solution, on the free unknowns."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..materials.base import REGIME, Regime
from ..materials.elastic import LinearMaterial
from ..materials.pore_fluid import FlowLaw
from ..mesh import Flags, Floats
from ..sparse import LU, shared_pattern
from ..sparse.simd import aligned
from .assembly import add_at, mark_changed
from .batches import Batch, FlowBatch, Regimes, for_each
from .construction import Construction
from .steps import Step

Saved = tuple[Floats, list[tuple[Floats, Regimes]]]

# Points at the apex have no stiffness at all. This much of the elastic one keeps the matrix regular.
_LEAST_STIFFNESS = 1e-10
# Refactorising only the changed fronts pays while less than this share of the elements has changed.
_PARTIAL_FACTORISATION = 0.5
# The stiffness of the softest motion, beside that of its unknowns alone. Rounding gives a mechanism
# less than the first in double precision, and less than the second in single precision.
_MECHANISM, _SURELY_RESTRAINED = 1e-15, 1e-6
_UNKNOWNS_WORTH_SINGLE = 2000  # in smaller fronts, bookkeeping takes the time


class Trial(NamedTuple):
    """A batch's points at the end of the step under way."""

    state: Floats
    tangent: Floats


class BatchEquations:
    """A batch's share of the equations."""

    def __init__(self, batch: Batch, matrices: Floats, changed: Flags) -> None:
        self.batch, self.matrices, self.changed = batch, matrices, changed
        self.elastic, self.guess = batch.elastic(), batch.no_guess()
        self.trial = Trial(batch.state, self.elastic)
        self._assembled: Floats | None = None

    def forces(self, step: Step, increment: Floats) -> Floats:
        """The elements' forces after a step. Updates the trial."""
        batch, tangent = self.batch, np.empty_like(self.elastic)
        strain = batch.strain(increment, step)
        self.trial = Trial(batch.updated(strain, self.guess, tangent), tangent)
        return batch.elements.forces(batch.with_overstress(self.trial.state, step, self.elastic, strain))

    @cached_property
    def _rounding(self) -> Floats:
        return self.batch.elements.rounding(self.elastic).reshape(len(self.changed), -1)

    def _damped(self, added: float, damping: float) -> Floats:
        tangent = self.elastic * (added + damping)
        tangent += self.trial.tangent * (1 - damping) if damping else self.trial.tangent
        return tangent

    def stiffen_failed(self, elastic_share: float) -> None:
        state, tangent = self.trial
        failed = state[:, REGIME].astype(int) & Regime.FAILURE > 0
        self.trial = Trial(state, tangent + (elastic_share * failed)[:, None, None] * self.elastic)

    def assemble(self, added: float, damping: float) -> None:
        """Bring the element matrices up to date, and flag those that have changed."""
        tangent = self._damped(added, damping)
        moduli = self.batch.elements.moduli(self.trial.state, tangent).reshape(len(self.changed), -1)
        if self._assembled is None:
            self.changed[:] = True
        else:
            mark_changed(moduli, self._rounding, self._assembled, self.changed)
        self.batch.elements.matrices(moduli, self.changed, self.matrices)
        self._assembled = moduli


class FlowEquations(BatchEquations):
    """Those of pore water. They are linear, so their tangent is neither damped nor stiffened."""

    def _damped(self, added: float, damping: float) -> Floats:
        return self.trial.tangent

    def stiffen_failed(self, elastic_share: float) -> None:
        pass


class Equations:
    """Residual and tangent of the parts that are on, with their trial states and the matrix's factors."""

    def __init__(self, construction: Construction) -> None:
        self.construction = construction
        batches, layout = construction.batches, construction.layout
        ends = np.cumsum([0] + [len(batch.elements.dofs) for batch in batches])
        width = max(batch.elements.dofs.shape[1] for batch in batches)
        places = np.full((ends[-1], width), layout.size - 1)
        self.matrices, self._changed = aligned(float, ends[-1], width, width), np.empty(ends[-1], bool)
        self.shares: list[BatchEquations] = []
        for batch, own in zip(batches, map(slice, ends, ends[1:]), strict=True):
            places[own, : batch.elements.dofs.shape[1]] = batch.elements.dofs
            kind = FlowEquations if isinstance(batch, FlowBatch) else BatchEquations
            if batch.elements.dofs.shape[1] < width or kind is FlowEquations:
                self.matrices[own] = 0.0
            self.shares.append(kind(batch, self.matrices[own], self._changed[own]))
        self.used = np.zeros(layout.size, bool)
        self.used[places] = True
        self.free = np.flatnonzero(self.used & ~construction.held)
        self.is_pressure = layout.is_pressure[self.free]
        numbers = np.full(layout.size, -1)
        numbers[self.free] = np.arange(len(self.free))
        scales = construction.storage()[self.free] if self.is_pressure.any() else ()
        self._places, self.lu = places, LU(shared_pattern(numbers[places], len(self.free)), scales)
        self.single = False  # whether factors may be of single precision
        self.factorised, self.factorisations = False, 0
        self._implicit = self._factorised_implicit = 0.0  # of the last residual's step, and of the factors'

    def expand(self, values: Floats) -> Floats:
        full = np.zeros(self.construction.layout.size)
        full[self.free] = values
        return full

    def residual(self, step: Step, increment: Floats) -> Floats:
        """The force out of balance after a step with this increment. Updates the trial states."""
        self._implicit = step.implicit
        full, internal = self.expand(increment), np.zeros(self.construction.layout.size)
        forces = for_each(lambda share: share.forces(step, full), self.shares)
        for share, own in zip(self.shares, forces, strict=True):
            add_at(share.batch.elements.dofs, own, internal)
        return (self.construction.external(step.end) - internal)[self.free]

    @property
    def trials(self) -> list[Trial]:
        """Those of the last `residual`. Setting them returns to an earlier one of the same step."""
        return [share.trial for share in self.shares]

    @trials.setter
    def trials(self, trials: list[Trial]) -> None:
        for share, trial in zip(self.shares, trials, strict=True):
            share.trial = trial

    def unbalanced(self, fraction: float) -> Floats:
        """The force that the committed stresses leave out of balance at a fraction of the load."""
        return (self.construction.external(fraction) - self.construction.internal())[self.free]

    def stage_load(self) -> Floats:
        """The whole stage's load, with imposed strains as their elastic forces."""
        forces = self.construction.own_load.copy()
        for share in self.shares:
            if (imposed := share.batch.imposed) is not None:
                share.batch.add_forces(share.batch.elastic_stress(share.elastic, imposed), forces)
        return forces[self.free]

    def pressure_load(self) -> Floats:
        """The forces that the skeleton takes over if the excess pore pressure goes."""
        forces = np.zeros(self.construction.layout.size)
        for batch in self.construction.flow_batches:
            batch.add_forces(batch.state, forces)
        return forces[self.free] * ~self.is_pressure

    def factorise(self, elastic_share: float = 0.0, damping: float = 0.0) -> None:
        """Factorise the trial states' tangent, which at first is elastic.

        A share of the elastic stiffness is added to it, and `damping` moves it that share of the way there.
        """
        for_each(lambda share: share.assemble(elastic_share + _LEAST_STIFFNESS, damping), self.shares)
        changed = np.count_nonzero(self._changed) / len(self._changed)
        if changed or not self.factorised:
            self.factorisations += 1
            partial, self.factorised = self.factorised and changed < _PARTIAL_FACTORISATION, False
            self.lu.factorise(self.matrices, self._changed if partial else None, single=self.single)
            self.factorised, self._factorised_implicit = True, self._implicit

    def is_factorised_for(self, step: Step) -> bool:
        """Whether the factors hold the flow of water in a step of this length."""
        return self.factorised and self._factorised_implicit == step.implicit

    def force_level(self) -> float:
        """The size of all forces on the model, reactions included."""
        construction = self.construction
        return float(max(np.linalg.norm(construction.external(t)[:-1]) for t in (0, 1)))

    @cached_property
    def _diagonal(self) -> Floats:
        """Of the first matrix, which is the elastic one."""
        diagonal = np.zeros(self.construction.layout.size)
        add_at(self._places, np.abs(np.einsum("edd->ed", self.matrices), order="C"), diagonal)
        return diagonal[self.free]

    def round_off(self, increment: Floats) -> float:
        """The residual that rounding alone leaves at an increment of this size."""
        return float(1e-15 * np.linalg.norm(self._diagonal * increment))

    def is_worth_single(self) -> bool:
        """Whether factors of single precision may pay."""
        blocks = self.construction.blocks
        linear = all(isinstance(block.part.material, LinearMaterial | FlowLaw) for block in blocks)
        return not linear and len(self.free) >= _UNKNOWNS_WORTH_SINGLE

    def factorise_elastic(self) -> int | None:
        """Returns an unknown that the matrix does not hold, if there is one.

        Inverse iteration finds the softest motion; a mechanism's stiffness is mere rounding. The stage
        keeps to single precision only if that can tell the two apart. A linear one is solved exactly.
        """
        for single in (True, False) if self.is_worth_single() else (False,):
            self.single, self.factorised = single, False
            self.factorise()
            scale = np.sqrt(self._diagonal)
            probe = np.random.default_rng(0).standard_normal(len(scale))
            motion = scale * self.lu.solve(scale * probe)
            self.single = self.lu.single
            if abs(probe @ motion) > (_SURELY_RESTRAINED if self.single else _MECHANISM) * (motion @ motion):
                return None
        return int(np.argmax(np.abs(np.nan_to_num(motion)) / scale))

    def describe(self, unknown: int) -> str:
        construction = self.construction
        x, y = construction.model.mesh.nodes[construction.layout.node_of(self.free[unknown])]
        return f"x = {x:.2f} m, y = {y:.2f} m"

    def save(self) -> Saved:
        construction = self.construction
        return construction.displacement, [(batch.state, batch.yielded) for batch in construction.batches]

    def restore(self, saved: Saved) -> None:
        self.construction.displacement, committed = saved
        for batch, (state, yielded) in zip(self.construction.batches, committed, strict=True):
            batch.state, batch.yielded = state, yielded

    def stiffen_failed(self, elastic_share: float) -> None:
        """Add a share of the elastic stiffness to the tangent wherever the strength is spent."""
        for share in self.shares:
            share.stiffen_failed(elastic_share)

    def commit(self, step: Step, increment: Floats) -> None:
        """Accept the trial states, which must be those of this increment."""
        for share in self.shares:
            batch, state = share.batch, share.trial.state
            batch.state, batch.yielded = state, batch.yielded | state[:, REGIME].astype(np.uint8)
        self.construction.move(self.expand(increment), step.share)
