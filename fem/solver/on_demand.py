"""Arrays by name that are computed only when they are read."""

from collections.abc import Callable, Iterator, Mapping

from ..mesh import Floats


class OnDemand(Mapping[str, Floats]):
    def __init__(self, names: Mapping[str, object], compute: Callable[[str], Floats]) -> None:
        self._names, self._compute = names, compute

    def __getitem__(self, name: str) -> Floats:
        if name not in self._names:
            raise KeyError(name)
        return self._compute(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
