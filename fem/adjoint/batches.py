"""A batch in the backward pass: the weights of its states, and the transposes of what a step does to it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..elements.base import COSSERAT_STRAINS
from ..materials.base import REGIME
from ..materials.cosserat import CENTRE_BY_AREA, returns_radially
from ..materials.elastic import LinearMaterial
from ..materials.hardening_soil import HardeningSoil
from ..materials.pore_fluid import FLOW_STRAINS
from ..materials.small_strain import MEMORY_WIDTH, SmallStrain
from ..mesh import Flags, Floats
from ..solver.batches import AnyLaw, Batch, FlowBatch, MemoryBatch
from ..solver.cosserat_assembly import CosseratElements
from ..solver.equations import Trial
from ..solver.flow_assembly import FlowElements
from ..solver.linearisation import STRAIN_PROBE, is_built_in
from . import hardening, kernels
from .points import Piece, Points
from .probes import ZZ, Probing, Pulled, changes_by_laws, pull_back, pull_back_update, update_by_laws

# A small-strain soil is curved on the scale of its step, and has a kink for each string. So its strain is
# probed by less, its memory by this share of the usual, and a longer step counts as none.
_SMALL_STRAIN_PROBE, _MEMORY_PROBE, _SMALL_STRAIN_IDLE = 1e-12, 0.1, 1e-5
# Steps, as shares of a point's stress: one that counts as none, and two that end near where they began.
_IDLE, _VERY_SHORT, _SHORT = 1e-8, 5e-6, 3e-4
_IDLE_AT_REST = 1e-6  # before any step, a perturbed soil lies exactly on its surfaces


class BatchWeights:
    """`weights` belong to the batch's states at the moment that the pass has reached.

    A step is taken back in three moves: `enter` it, get its `nodal_weights` for the solve, and `leave` it.
    """

    def __init__(self, batch: Batch, pieces: Sequence[Piece], weights: Floats) -> None:
        self.batch, self.pieces, self.weights = batch, pieces, weights
        self.changes: dict[int, Floats] = {}  # by perturbed model, (quantities, points)
        self._elements = batch.elements
        self._unweighted = replace(batch.elements, weights=np.ones_like(batch.elements.weights))
        self._stresses = np.array(batch.elements.stress_columns)
        self._own = np.setdiff1d(np.arange(weights.shape[2]), [*self._stresses, REGIME])
        self._is_coaxial = type(batch.elements) is CosseratElements  # with a tangent in that compact form
        self._by_elastic: Floats | None = None
        self._idle = _IDLE

    def come_to_rest(self) -> None:
        """The next step to take back is the first of the analysis."""
        self._idle = _IDLE_AT_REST

    def updated(self, points: Points) -> Floats:
        return points.as_batch(self.batch).updated(points.strain, points.guess.copy())

    def add_forces(self, nodal: Floats, factor: float = 1.0) -> None:
        """Take in the (quantities, unknowns) weights of the forces that balance the states."""
        for vector, weights in zip(nodal, self.weights, strict=True):
            if vector.any():
                strain, areas = self._elements.strains(vector), self._elements.weights.ravel()
                kernels.add_weighted(strain, areas, factor, self._stresses, weights)

    def to_unknowns(self, by_strain: Floats) -> list[Floats]:
        """For weights of strains, in the columns of their stresses, those of each element's unknowns."""
        return [self._unweighted.forces(each) for each in by_strain]

    def enter(self, old: Floats, strain: Floats, guess: Floats) -> Trial:
        """Repeat a step from the states before it and the multipliers that it found."""
        self._points = points = Points(self.pieces, old, strain, guess.copy())
        tangent = np.empty((len(old), *self.batch.tangent_shape))
        self._trial = Trial(points.as_batch(self.batch).updated(strain, points.guess, tangent), tangent)
        return self._trial

    def nodal_weights(self) -> list[Floats]:
        """For each quantity, the weights that the new states give to the elements' unknowns."""
        self._linearise()
        return self.to_unknowns(self._by_strain())

    def leave(self, multipliers: Floats) -> None:
        """Go back to the old states. `multipliers` are the weights of the step's residual."""
        self.add_forces(multipliers, -1.0)
        if self.weights.any():
            self._accept(self._pulled())
        del self._points, self._trial

    def _accept(self, pulled: Pulled) -> None:
        self.weights = pulled.weights
        for model, change in pulled.changes.items():
            self.changes[model] = self.changes.get(model, 0.0) + change

    def _linearise(self) -> None:
        """The weighted slopes of the law's own columns, by the very probes that lockstep takes."""
        points, (new, tangent) = self._points, self._trial
        self._moduli = self._elements.moduli(new, tangent)
        probes, size = self._strain_probes()
        slopes = np.zeros((len(probes), *self.weights.shape[:2]))
        if any(self.weights[..., column].any() for column in self._own):
            for probe, slope in zip(probes, slopes, strict=True):
                probed = self.updated(replace(points, strain=points.strain + size * probe))
                kernels.weigh(probed, new, self.weights, 0, self._own, slope)
        self._slopes = np.ascontiguousarray(slopes.transpose(1, 2, 0)) / size

    def _strain_probes(self) -> tuple[Sequence[Floats] | Floats, float]:
        assert not isinstance(self._elements, FlowElements)
        return self._elements.probes(self._moduli), STRAIN_PROBE

    def _by_strain(self) -> Floats:
        found = np.empty_like(self.weights)
        for slopes, weights, by_strain in zip(self._slopes, self.weights, found, strict=True):
            if self._is_coaxial:
                kernels.transposed_cosserat(self._moduli, slopes, weights, by_strain)
            else:
                kernels.transposed_tangent(self._moduli, slopes, weights, self._stresses, by_strain)
        return found

    def _pulled(self, linearised: bool = True) -> Pulled:
        points, new = self._points, self._trial.state
        elastic = points.as_batch(self.batch).elastic()
        probing, idle = self._probing(points, new, elastic)
        if linearised and self._is_coaxial and all(returns_radially(piece.law) for piece in self.pieces):
            # A turn of the old deviator changes nothing but the trial stress, just as a strain would.
            across = np.empty((*self.weights.shape[:2], probing.components))
            kernels.per_deviatoric_stress(self._by_strain(), elastic, across)
            probing = replace(probing, across=across)
        return pull_back_update(self.updated, points, new, self.weights, probing, idle)

    def _probing(self, points: Points, new: Floats, elastic: Floats) -> tuple[Probing, Flags]:
        """With the idle points of built-in soils. A column that nothing uses is not probed."""
        old, sizes = points.state, np.empty_like(new)
        shares, idle = np.empty(len(new)), np.zeros(len(new), bool)
        for law, _, at, _ in points.pieces:
            kernels.measure(old[at], new[at], elastic[at], points.strain[at], sizes[at], shares[at])
            if returns_radially(law) or isinstance(law, SmallStrain):
                idle[at] = shares[at] < (_SMALL_STRAIN_IDLE if isinstance(law, SmallStrain) else self._idle)
        used = [j for j in self._own if j != ZZ and any(x[..., j].any() for x in (old, new, self.weights))]
        components = CENTRE_BY_AREA if len(self._stresses) == COSSERAT_STRAINS else 2
        has_slack = any(isinstance(piece.law, SmallStrain) for piece in points.pieces)
        if has_slack:
            sizes[:, -MEMORY_WIDTH:-1] *= _MEMORY_PROBE
        return Probing(sizes, components, used, None, has_slack, (shares < _SHORT) & ~idle), idle

    def add_overstress(self, multipliers: Floats, viscosity: float) -> None:
        """Note what the viscous stresses of the present step owe to the stage's elastic stiffness."""
        count, strain = self.batch.tangent_shape[0], self._points.strain
        scale = -viscosity * self._elements.weights.reshape(-1, 1)
        stress = np.array([scale * self._elements.strains(vector) for vector in multipliers])
        found = stress[..., :count, None] * strain[:, None, :count]
        found[..., 2, 2] += (stress[..., count:] * strain[:, count:]).sum(axis=-1)
        self._by_elastic = found if self._by_elastic is None else self._by_elastic + found

    def leave_stage(self, state: Floats) -> None:
        """Take in the weights of the elastic stiffness, that of these states at the stage's start."""
        if self._by_elastic is None:
            return

        def elastic(points: Points) -> Floats:
            return points.as_batch(self.batch).elastic().reshape(len(points.state), -1)

        points = Points(self.pieces, state, self.batch.no_strain())
        probing, _ = self._probing(points, state, points.as_batch(self.batch).elastic())
        weights = self._by_elastic.reshape(*self.weights.shape[:2], -1)
        pulled = pull_back(elastic, points, weights, replace(probing, near_kinks=None))
        self._accept(pulled._replace(weights=self.weights + pulled.weights))

    def leave_return(self, old: Floats) -> None:
        """Go back through the return at no strain."""
        self.enter(old, self.batch.no_strain(), self.batch.no_guess())
        self._accept(self._pulled(linearised=False))


class LinearWeights(BatchWeights):
    """Elastic parts add a step's stress to whatever state they have."""

    def _pulled(self, linearised: bool = True) -> Pulled:
        unstressed = self._points.with_state(np.zeros_like(self._trial.state))
        has_variations = any(piece.variations for piece in self.pieces)
        base = self.updated(unstressed) if has_variations else unstressed.state
        return Pulled(self.weights, changes_by_laws(self.updated, unstressed, base, self.weights))

    def leave_return(self, old: Floats) -> None:
        pass


class HardeningWeights(BatchWeights):
    """By the derivatives of `hardening`. A step that hardly strains is probed, as lockstep probes it."""

    _map: Floats | None

    def leave_return(self, old: Floats) -> None:
        self._map = None
        super().enter(old, self.batch.no_strain(), self.batch.no_guess())
        self._accept(self._pulled(linearised=False))

    def enter(self, old: Floats, strain: Floats, guess: Floats) -> Trial:
        self._points = points = Points(self.pieces, old, strain, guess.copy())
        self._trial = new, tangent = Trial(
            np.empty_like(old), np.empty((len(old), *self.batch.tangent_shape))
        )
        self._map = np.empty((len(old), hardening.SLOPES_WIDTH))
        for _, parameters, at, _ in self.pieces:
            hardening.linearise(
                parameters, old[at], strain[at], points.guess[at], new[at], tangent[at], self._map[at]
            )
        self._short = self._map[:, hardening.STEP_SHARE] < _VERY_SHORT
        if 2 * np.count_nonzero(self._short) > len(old):
            self._map = None
            return super().enter(old, strain, guess)
        return self._trial

    def _back_to_trial(self, slopes: Floats) -> tuple[Floats, Floats]:
        trial, by_strain = np.empty((2, *self.weights.shape))
        for arrays in zip(self.weights, trial, by_strain, strict=True):
            hardening.back_to_trial(slopes, *arrays)
        return trial, by_strain

    def nodal_weights(self) -> list[Floats]:
        return (
            super().nodal_weights()
            if self._map is None
            else self.to_unknowns(self._back_to_trial(self._map)[1])
        )

    def _pulled(self, linearised: bool = True) -> Pulled:
        if self._map is None:
            return super()._pulled(linearised)
        points, new, weights = self._points, self._trial.state, self._back_to_trial(self._map)[0]
        for each in weights:
            hardening.add_stiffening(self._map, points.state, new, each)
        changes, kinked = update_by_laws(self.updated, points, new, self.weights)
        found = Pulled(weights, changes)
        # Where a changed law may cross a kink, the derivatives by the state must come from the same side.
        if changes and len(rows := np.flatnonzero(kinked | self._short)):
            some, own = points.take(rows), self.weights.take(rows, axis=1)
            probing, idle = self._probing(some, new[rows], some.as_batch(self.batch).elastic())
            found.overwrite(rows, pull_back_update(self.updated, some, new[rows], own, probing, idle))
        return found


class MemoryWeights(BatchWeights):
    def _strain_probes(self) -> tuple[Floats, float]:
        return np.eye(self._elements.strain_count), _SMALL_STRAIN_PROBE


class FlowWeights(BatchWeights):
    """Pore water is linear in its state and its strains, so unit vectors give its derivatives exactly."""

    def _response(self, state_column: int | None, strain_column: int | None) -> Floats:
        points, found = self._points, np.empty(self.weights.shape[:2])
        nothing, state, strain = (
            np.zeros_like(points.state),
            np.zeros_like(points.state),
            points.strain.copy(),
        )
        strain[:, :FLOW_STRAINS] = np.arange(FLOW_STRAINS) == strain_column
        if state_column is not None:
            state[:, state_column] = 1.0
        probed = self.updated(replace(points, state=state, strain=strain))
        kernels.weigh(probed, nothing, self.weights, 0, np.arange(REGIME), found)
        return found

    def _linearise(self) -> None:
        pass

    def _by_strain(self) -> Floats:
        found = np.zeros_like(self.weights)
        for column in range(FLOW_STRAINS):
            found[..., column] = self._response(None, column)
        return found

    def _pulled(self, linearised: bool = True) -> Pulled:
        found = np.zeros_like(self.weights)
        for column in range(REGIME):
            found[..., column] = self._response(column, None)
        return Pulled(found, changes_by_laws(self.updated, self._points, self._trial.state, self.weights))

    def add_overstress(self, multipliers: Floats, viscosity: float) -> None:
        pass

    def leave_return(self, old: Floats) -> None:
        pass


def batch_weights(batch: Batch, pieces: Sequence[Piece], weights: Floats) -> BatchWeights:
    if isinstance(batch, FlowBatch):
        return FlowWeights(batch, pieces, weights)
    if isinstance(batch, MemoryBatch):
        return MemoryWeights(batch, pieces, weights)
    if type(batch.elements) is CosseratElements and all(type(piece.law) is HardeningSoil for piece in pieces):
        return HardeningWeights(batch, pieces, weights)
    is_linear = all(_is_linear(piece.law) for piece in pieces)
    return (LinearWeights if is_linear else BatchWeights)(batch, pieces, weights)


def _is_linear(law: AnyLaw) -> bool:
    """A user's subclass may have replaced the update."""
    return isinstance(law, LinearMaterial) and is_built_in(law)
