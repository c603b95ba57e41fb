"""The derivatives of a tunnel's outputs by its random fields, through the adjoint of `fem`."""
