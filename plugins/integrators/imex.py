from acel_fenics.plugins.integrators.additive import AdditiveRungeKutta

G = 0.43586652150845899942  # the middle root of 6x^3 - 18x^2 + 9x - 1, for L-stability
B2, B3 = -3 * G**2 / 2 + 4 * G - 1 / 4, 3 * G**2 / 2 - 5 * G + 5 / 4
A4 = 0.5529291479  # gives the explicit scheme the stability region of the classical fourth-order one
A31 = (15 / 4 - 15 * G + 21 * G**2 / 4) * A4 - 7 / 2 + 13 * G - 9 * G**2 / 2


class IMEX(AdditiveRungeKutta):
    """ARS(3,4,3) of Ascher, Ruuth and Spiteri: third order, with the smallest cells implicit."""

    order = 3
    explicit = ((), (G,), (A31, (1 + G) / 2 - A31), (1 - 2 * A4, A4, A4), (0, B2, B3, G))
    implicit = ((), (0, G), (0, (1 - G) / 2, G), (0, B2, B3, G), (0, B2, B3, G))
