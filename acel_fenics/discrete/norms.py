"""Norms of a state, or of its distance from a known wave."""

import numpy as np

from acel_fenics.discrete.media import points_in
from acel_fenics.discrete.prescribed import Wave, wave_values
from acel_fenics.discrete.space import Space
from acel_fenics.support.arrays import Reals


def norms(space: Space, state: Reals, minus: Wave | None, t: float) -> dict[str, float]:
    """See `Wavefield.norms`. The quadrature is finer than the scheme's, so that it sees the whole error."""
    element, dim = space.element, space.dim
    points, weights = element.quadrature(2 * element.degree + 3)
    basis = element.tabulate(points)
    projection = np.linalg.solve(element.mass, basis.T * weights)
    squares = np.zeros(3)
    for group in space.layout.parts(128):
        values = basis @ group.waves(state)
        if minus is not None:
            values -= wave_values(minus, points_in(space.cells, group.cells, points), t, group.is_fluid).reshape(
                values.shape
            )
        measure, count = (
            space.cells.volume[group.cells, None] * weights * space.volumes(group, points),
            group.fields - dim,
        )
        by_field = np.einsum("cp,cpf->f", measure, values**2)
        repeats = dim if group.is_fluid else np.where(np.arange(count) < dim, 1, 2)
        squares[:2] += by_field[:dim].sum(), (repeats * by_field[dim:]).sum()

        # The polynomial part has the scheme's own energy. The rest is weighed by the cell's mean material.
        polynomial = projection @ values
        velocity, stress = np.split(values - basis @ polynomial, [dim], axis=-1)
        compliance = np.linalg.inv(space.media.stiffness(group.cells)[:, :count, :count])
        rest = space.media.density(group.cells)[:, None] * (velocity**2).sum(-1) + (stress @ compliance * stress).sum(
            -1
        )
        squares[2] += 2 * space.local_energy(group, polynomial) + (measure * rest).sum()
    return dict(zip(("velocity", "stress", "energy"), np.sqrt(space.comm.allreduce(squares)).tolist(), strict=True))
