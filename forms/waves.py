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
from acel_fenics.forms.geometry import Geometry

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
        geometry: Of the cells.
        side: Given whether a cell is fluid and a restriction (``"+"``, ``"-"`` or None), its material.
        cells: The measure of each medium that occurs.
        interior: The measure of each of `INTERIOR_KINDS` that occurs.
        boundary: The measure of each of `BOUNDARY_KINDS` that occurs.
    """

    geometry: Geometry
    side: Callable[[bool, str | None], Side]
    cells: dict[Condition, ufl.Measure]
    interior: dict[tuple[Condition, Condition], ufl.Measure]
    boundary: dict[tuple[Condition, Condition], ufl.Measure]

    def fields(self, components: Expr, medium: Condition, restriction: str | None = None) -> Fields:
        """View a function as the fields of a medium, on one side of a facet if so restricted."""
        fields = split(components, len(self.geometry.normal), medium == FLUID)
        return fields(restriction) if restriction else fields


@dataclass(frozen=True)
class FaceTerm:
    """The corrections on one side of one kind of facet."""

    measure: ufl.Measure
    medium: Condition
    restriction: str | None
    normal: Expr
    area: Expr  # over the straight facet's
    velocity: Expr  # v* - v
    traction: Expr  # t* - t
    stress_jump: Expr | None = None  # between two solids


def face_terms(state: Expr, incoming: Expr | None, flux: Flux, setting: Setting) -> Iterator[FaceTerm]:
    """Apply the flux to both sides of every interior facet, and the conditions to the boundary."""
    for (plus, minus), measure in setting.interior.items():
        for medium, here, beyond, there in ((plus, "+", minus, "-"), (minus, "-", plus, "+")):
            n, area = setting.geometry.on_face(here)
            inner, outer = setting.fields(state, medium, here), setting.fields(state, beyond, there)
            sides = setting.side(medium == FLUID, here), setting.side(beyond == FLUID, there)
            face = Face(n, outer.velocity - inner.velocity, (outer.stress - inner.stress) * n, *sides)
            stress_jump = outer.stress - inner.stress if (plus, minus) == SOLID_SOLID else None
            yield FaceTerm(measure, medium, here, n, area, *corrections(beyond, flux, face), stress_jump)

    for (medium, condition), measure in setting.boundary.items():
        (n, area), side = setting.geometry.on_face(None), setting.side(medium == FLUID, None)
        driven = condition == Condition.DRIVEN and incoming is not None
        jump = setting.fields(incoming - state if driven else -state, medium)
        face = Face(n, jump.velocity, jump.stress * n, side, side)
        yield FaceTerm(measure, medium, None, n, area, *corrections(condition, flux, face))


def rates(state: Expr, test: Expr, incoming: Expr | None, flux: Flux, setting: Setting) -> ufl.Form:
    """The form of ``tau:dE/dt + w.(rho dv/dt)``.

    Args:
        state: Velocity and stress, as `fields.split` reads them. A trial function gives a matrix.
        test: ``w`` and ``tau``, likewise.
        incoming: The outer state on driven boundaries; None leaves it out.
        flux: The numerical flux.
        setting: The tagged mesh.
    """
    terms, grad = [], setting.geometry.grad
    for medium, dx in setting.cells.items():
        u, w = setting.fields(state, medium), setting.fields(test, medium)
        if not setting.geometry.is_curved:
            terms.append((ufl.inner(grad(u.velocity), w.stress) + ufl.dot(ufl.div(u.stress), w.velocity)) * dx)
        elif medium == SOLID:
            terms.append((ufl.inner(grad(u.velocity), w.stress) - ufl.inner(u.stress, grad(w.velocity))) * dx)
        else:  # the pressure is the cheaper one to differentiate
            terms.append((ufl.dot(grad(u.stress[0, 0]), w.velocity) - ufl.dot(u.velocity, grad(w.stress[0, 0]))) * dx)

    for face in face_terms(state, incoming, flux, setting):
        u, w = (setting.fields(one, face.medium, face.restriction) for one in (state, test))
        velocity, traction = face.velocity, face.traction
        if setting.geometry.is_curved and face.medium == SOLID:  # what is integrated by parts takes t* or v* whole
            traction += u.stress * face.normal
        elif setting.geometry.is_curved:
            velocity += u.velocity
        work = ufl.dot(velocity, w.stress * face.normal) + ufl.dot(traction, w.velocity)
        terms.append(work * face.area * face.measure)
    return sum(terms)
