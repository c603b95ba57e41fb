"""A part in the limit step of a factor of safety, and what its law there owes to its state."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from ..materials.base import REGIME, Material
from ..materials.cosserat import COSSERAT_WIDTH
from ..materials.hardening_soil import HardeningSoil
from ..materials.mohr_coulomb import MohrCoulomb
from ..mesh import Floats
from ..safety.drainage import as_tresca
from ..safety.factor import Safety
from ..safety.reduced_materials import shear_moduli, strength_reduction, without_hardening
from ..solver.linearisation import is_built_in
from .ledger import Ledger, difference
from .points import Piece, Points, Variation
from .probes import ZZ, Function, Probing, pull_back, sizes_of_states
from .replay import Setting

# Beside the perturbed models, two variations find the weights of the numbers that come from the state.
_MODULUS, _STRENGTH, _SHARE = -1, -2, 1e-6
_SHEARING_PROBES = 100.0  # times the usual: su comes from strains near 1, which cost the laws some digits


class ReducedPart:
    """Mohr-Coulomb stands in for Hardening Soil and for undrained ground.

    Its modulus is the mean over the part's states, and an undrained strength comes from each point's own.
    The perturbed models of the `piece` keep both, and change them in `through_stand_in`.
    """

    def __init__(
        self, safety: Safety, setting: Setting, state: Floats, undrained: bool, ledger: Ledger
    ) -> None:
        self._safety, self._state, self._undrained = safety, state, undrained
        self._material = material = setting.part.material
        self._others = [(index, part.material) for index, part in ledger.perturbed[setting.version]]
        self._is_chosen = safety._parts is None or setting.part.name in safety._parts
        self._stand_in: MohrCoulomb | None = None
        if undrained:
            self._stand_in = as_tresca(material, state)
        elif self._is_chosen and isinstance(material, HardeningSoil):
            self._stand_in = cast(MohrCoulomb, without_hardening(material, state))
        law = self._weakened(self._stand_in or material)
        laws = [(index, self._weakened(each)) for index, each in self._varied()]
        variations = [Variation(index, each, each.parameters()) for index, each in laws]
        if is_built_in(material):
            variations = [half for each in variations for half in _central(each, law.parameters())]
        self.piece = Piece(law, law.parameters(), slice(0, len(state)), variations)
        self.changes = {index: np.zeros((1, len(state))) for index, _ in (*laws, *self._others)}

    def _weakened(self, material: Material) -> Material:
        if not self._is_chosen:
            return material
        law = strength_reduction(material, self._state, self._safety.flow == "davis")
        return law(math.exp(self._safety._limit.point.log_factor)) if law else material

    def _varied(self) -> list[tuple[int, Material]]:
        if (soil := self._stand_in) is None:
            return self._others
        stiffer: tuple[int, Material] = _MODULUS, replace(soil, E=soil.E * (1 + _SHARE))
        if self._undrained:
            return [stiffer, (_STRENGTH, replace(soil, c=soil.c * (1 + _SHARE)))]
        found = [stiffer]
        for index, material in self._others:
            varied = cast(MohrCoulomb, without_hardening(material, self._state))
            ratio = self._mean_modulus(self._material) / self._mean_modulus(material)
            found.append((index, replace(varied, E=varied.E * ratio)))
        return found

    def _mean_modulus(self, material: Material) -> float:
        return float(shear_moduli(material, self._state).mean())

    def through_stand_in(self) -> Floats:
        """Hand the `changes` by modulus and strength on to the models, and return the states' weights."""
        state, count = self._state, len(self._state)
        if self._stand_in is None:
            return np.zeros((1, *state.shape))
        by_mean = self.changes.pop(_MODULUS).sum() / (_SHARE * self._mean_modulus(self._material))
        sizes = sizes_of_states(state)
        found = self._pulled(_moduli, np.full((1, count), by_mean / count), Probing(sizes))
        if self._undrained:
            by_strength = self.changes.pop(_STRENGTH) / (_SHARE * np.ravel(self._stand_in.c))
            used = [j for j in range(ZZ + 1, state.shape[1]) if j != REGIME and state[:, j].any()]
            has_slack = state.shape[1] > COSSERAT_WIDTH
            probing = Probing(_SHEARING_PROBES * sizes, own_columns=used, has_slack=has_slack)
            found += self._pulled(_strengths, by_strength, probing)
        return found

    def _pulled(self, function: Function, weights: Floats, probing: Probing) -> Floats:
        variations = [Variation(index, each, each.parameters()) for index, each in self._others]
        piece = Piece(self._material, self._material.parameters(), self.piece.at, variations)
        pulled = pull_back(function, Points([piece], self._state), weights[..., None], probing)
        for index, change in pulled.changes.items():
            self.changes[index] += change
        return pulled.weights


def _central(variation: Variation, base: Floats) -> tuple[Variation, Variation]:
    """A mechanism's large strains bend the law too much for a one-sided difference."""
    opposite = base - difference(variation.parameters, base)
    return variation._replace(share=2.0), variation._replace(parameters=opposite, share=-2.0)


def _moduli(points: Points) -> Floats:
    moduli = shear_moduli(cast(Material, points.pieces[0].law), points.state)
    return np.full((len(points.state), 1), moduli[:, None])


def _strengths(points: Points) -> Floats:
    return np.reshape(as_tresca(cast(Material, points.pieces[0].law), points.state).c, (-1, 1))
