from acel_fenics.plugins import AdditiveRungeKutta


class ARS443(AdditiveRungeKutta):
    """Another third-order pair of Ascher, Ruuth and Spiteri, with four implicit stages."""

    order = 3
    explicit = ((), (1 / 2,), (11 / 18, 1 / 18), (5 / 6, -5 / 6, 1 / 2), *[(1 / 4, 7 / 4, 3 / 4, -7 / 4)] * 2)
    implicit = ((), (0, 1 / 2), (0, 1 / 6, 1 / 2), (0, -1 / 2, 1 / 2, 1 / 2), *[(0, 3 / 2, -3 / 2, 1 / 2, 1 / 2)] * 2)
