"""Derivatives of a few results by the numbers at every integration point, from one pass backward.

The pass is the transpose of `solver/lockstep.py`, and gives the same first-order changes. Throughout, a
*weight* is the derivative of a quantity by a number of the analysis. Arrays of weights have a row for each
quantity, so that all quantities share the probes and the factors.
"""

from .backward import sensitivities
from .limit import safety_sensitivities
from .result import Sensitivities
from .seeds import Seed

__all__ = ["Seed", "Sensitivities", "safety_sensitivities", "sensitivities"]
