"""The backward pass through a factor of safety."""


def safety_sensitivities() -> None:
    raise NotImplementedError
