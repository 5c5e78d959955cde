"""The strong-form DG equations of solid and fluid cells.

    solid (strain-velocity):     dE/dt = sym grad v,    rho dv/dt = div(C:E)
    fluid (velocity-pressure):   dE/dt = div v,         rho dv/dt = -grad p,    p = -K E

The strain equation is tested with a stress ``tau = C:H`` and the momentum equation with a velocity ``w``.
So these forms give the rates of strain and momentum, and the material enters them through the flux alone;
`constitutive` turns the two into stress and velocity.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from acel_fenics.forms.conditions import BOUNDARY_CONDITIONS, Condition, corrections
from acel_fenics.forms.faces import Face, Flux, Side
from acel_fenics.forms.fields import Fields, split

SOLID, FLUID = Condition.SOLID, Condition.FLUID

# Interior facets are tagged by the media on their ("+", "-") sides, boundary facets by the medium and the
# condition. Cells are tagged by their medium.
SOLID_SOLID, FLUID_FLUID, FLUID_SOLID = (SOLID, SOLID), (FLUID, FLUID), (FLUID, SOLID)
INTERIOR_KINDS = (SOLID_SOLID, FLUID_FLUID, FLUID_SOLID)
BOUNDARY_KINDS = tuple((medium, condition) for medium in (SOLID, FLUID) for condition in BOUNDARY_CONDITIONS)


@dataclass(frozen=True)
class Setting:
    """All that the forms need of a tagged mesh.

    Attributes:
        normal: The facet normal.
        side: Given whether a cell is fluid and a restriction (``"+"``, ``"-"`` or None), its material.
        cells: The measure of each medium that occurs.
        interior: The measure of each of `INTERIOR_KINDS` that occurs.
        boundary: The measure of each of `BOUNDARY_KINDS` that occurs.
    """

    normal: Expr
    side: Callable[[bool, str | None], Side]
    cells: dict[Condition, ufl.Measure]
    interior: dict[tuple[Condition, Condition], ufl.Measure]
    boundary: dict[tuple[Condition, Condition], ufl.Measure]

    def fields(self, components: Expr, medium: Condition, restriction: str | None = None) -> Fields:
        """View a function as the fields of a medium, on one side of a facet if so restricted."""
        fields = split(components, self.normal.ufl_shape[0], medium == FLUID)
        return fields(restriction) if restriction else fields


@dataclass(frozen=True)
class FaceTerm:
    """The corrections on one side of one kind of facet."""

    measure: ufl.Measure
    medium: Condition
    restriction: str | None
    normal: Expr
    velocity: Expr  # v* - v
    traction: Expr  # t* - t
    stress_jump: Expr | None = None  # between two solids


def face_terms(state: Expr, incoming: Expr | None, flux: Flux, setting: Setting) -> Iterator[FaceTerm]:
    """Apply the flux to both sides of every interior facet, and the conditions to the boundary."""
    for (plus, minus), measure in setting.interior.items():
        for medium, here, beyond, there in ((plus, "+", minus, "-"), (minus, "-", plus, "+")):
            n = setting.normal(here)
            inner, outer = setting.fields(state, medium, here), setting.fields(state, beyond, there)
            sides = setting.side(medium == FLUID, here), setting.side(beyond == FLUID, there)
            face = Face(n, outer.velocity - inner.velocity, (outer.stress - inner.stress) * n, *sides)
            stress_jump = outer.stress - inner.stress if (plus, minus) == SOLID_SOLID else None
            yield FaceTerm(measure, medium, here, n, *corrections(beyond, flux, face), stress_jump)

    for (medium, condition), measure in setting.boundary.items():
        n, side = setting.normal, setting.side(medium == FLUID, None)
        driven = condition == Condition.DRIVEN and incoming is not None
        jump = setting.fields(incoming - state if driven else -state, medium)
        face = Face(n, jump.velocity, jump.stress * n, side, side)
        yield FaceTerm(measure, medium, None, n, *corrections(condition, flux, face))


def rates(state: Expr, test: Expr, incoming: Expr | None, flux: Flux, setting: Setting) -> ufl.Form:
    """The form of ``tau:dE/dt + w.(rho dv/dt)``.

    Args:
        state: Velocity and stress, as `fields.split` reads them. A trial function gives a matrix.
        test: ``w`` and ``tau``, likewise.
        incoming: The outer state on driven boundaries; None leaves it out.
        flux: The numerical flux.
        setting: The tagged mesh.
    """
    terms = []
    for medium, dx in setting.cells.items():
        u, w = setting.fields(state, medium), setting.fields(test, medium)
        strain_rate = ufl.sym(ufl.grad(u.velocity))
        terms.append((ufl.inner(strain_rate, w.stress) + ufl.dot(ufl.div(u.stress), w.velocity)) * dx)

    for face in face_terms(state, incoming, flux, setting):
        w = setting.fields(test, face.medium, face.restriction)
        work = ufl.dot(face.velocity, w.stress * face.normal) + ufl.dot(face.traction, w.velocity)
        terms.append(work * face.measure)
    return sum(terms)
