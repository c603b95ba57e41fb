"""What a limit state or an executor may offer. An object needs the members, and no base class."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future
from operator import attrgetter
from typing import Any, Protocol, TypeGuard, TypeVar

from numpy.typing import ArrayLike

from .fields.realisation import FieldSensitivity

P = TypeVar("P")
Values = Mapping[str, float]


class SupportsBatch(Protocol):
    """A limit state that distributes its own runs. Methods treat it as expensive."""

    def batch(self, points: Sequence[Values]) -> Iterable[ArrayLike | Exception]:
        """Run the model at several points.

        Args:
            points: The values of the variables by name, for each point.

        Returns:
            For each point in order, its margins or a `ModelFailure`.
        """


class SupportsNearby(Protocol):
    """A limit state with cheap finite differences. Methods treat it as expensive.

    An attribute `difference_step` sets their step in standard deviations; it is 1e-5 otherwise.
    """

    def nearby(self, centre: Values, points: Sequence[Values]) -> ArrayLike:
        """The margins very near a point that was just evaluated. It runs in the caller's process.

        Args:
            centre: The values of the variables by name, at the point just evaluated.
            points: The values at each neighbouring point.

        Returns:
            An array of shape (points, margins).
        """


class SupportsFieldSensitivities(Protocol):
    """A limit state that knows its derivatives by every point of a random field, as from an adjoint."""

    def field_sensitivities(
        self, centre: Mapping[str, Any], margins: Sequence[int]
    ) -> Mapping[str, FieldSensitivity] | None:
        """The derivatives at a point that was just evaluated. It runs in the caller's process.

        Args:
            centre: The values of the variables by name.
            margins: The positions of the few margins that are wanted.

        Returns:
            By the name of each field that the margins depend on, one row for each of them. With None, finite
            differences take over.
        """


class SupportsDifferenceStep(Protocol):
    @property
    def difference_step(self) -> float:
        """The step that suits `nearby`, in standard deviations."""


class SupportsSubmit(Protocol):
    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:
        """All that is used of a `concurrent.futures.Executor`."""


def implements(candidate: object, protocol: Callable[..., P]) -> TypeGuard[P]:
    """Whether an object has the members of a protocol.

    From Python 3.12 on, `isinstance` would miss those that a wrapper forwards through `__getattr__`.
    """
    try:
        attrgetter(*(name for name in vars(protocol) if not name.startswith("_")))(candidate)
    except AttributeError:
        return False
    return True
