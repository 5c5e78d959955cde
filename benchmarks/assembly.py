"""A stage of the fast operator against DOLFINx's assembly of the same right-hand side, on one core."""

from harness import best_times, cube, stepper

from acel_fenics.operators.reference import ReferenceOperator  # isort: skip
from dolfinx import fem

simulation = cube(50_000, dt=1e-4)
cells = simulation.summary["cells"]
flags = ["-O3", "-march=native", "-ffast-math", "-fno-finite-math-only"]
reference = ReferenceOperator(simulation._space, {"cffi_extra_compile_args": flags})
vector = fem.assemble_vector(reference.form).array

# Only the assembly is timed: no packing of coefficients, mass matrix, material or update.
packed = fem.pack_constants(reference.form), fem.pack_coefficients(reference.form)
times = best_times(
    {"fast": stepper(simulation), "dolfinx": lambda: fem.assemble_vector(vector, reference.form, *packed)}
)
stage = times["fast"] / 5
print(f"{cells} solid tetrahedra, degree 4, double precision; microseconds a cell")
print(f"fast stage {1e6 * stage / cells:.2f}, DOLFINx {1e6 * times['dolfinx'] / cells:.1f}")
print(f"ratio {times['dolfinx'] / stage:.1f}")
