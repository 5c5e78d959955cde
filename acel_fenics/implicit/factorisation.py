"""Factors the implicit cells' matrix with MUMPS, through PETSc."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from acel_fenics.errors import RunError
from acel_fenics.implicit.matrix import ImplicitEquations
from acel_fenics.support.arrays import Reals

PREFIX = "acel_imex_"
DEFAULTS = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 40}


class Factorisation:
    """Applies the inverse of ``I - factor L`` on the implicit cells.

    Attributes:
        seconds: The time that factoring took.
        bytes: The memory that MUMPS used, on all ranks; None with another solver.
    """

    def __init__(self, equations: ImplicitEquations, factor: float, options: Mapping[str, Any], comm: MPI.Comm) -> None:
        started, count = perf_counter(), len(equations.indices)
        matrix = equations.with_global_columns(equations.mass) - factor * equations.stiffness
        # The unknowns differ in their units by many orders, which would mislead the pivoting.
        scale = 1 / np.sqrt(equations.mass.diagonal())
        row_scale, column_scale = sparse.diags_array(scale), sparse.diags_array(np.concatenate(comm.allgather(scale)))
        matrix = sparse.csr_array(row_scale @ matrix @ column_scale)
        self._to_right_side = sparse.csr_array(row_scale @ equations.mass), equations.to_lagrange
        self._from_solution = equations.from_lagrange @ row_scale

        matrix.sort_indices()
        arrays = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
        operator = PETSc.Mat().createAIJ(((count, None), (count, None)), csr=arrays, comm=comm)
        del matrix, arrays
        self._solution, self._right_side = operator.createVecs()
        self._solver = _set_up(operator, {**DEFAULTS, **options})
        self.seconds = perf_counter() - started
        preconditioner = self._solver.getPC()
        is_mumps = preconditioner.getType() == "lu" and preconditioner.getFactorSolverType() == "mumps"
        self.bytes = 10**6 * preconditioner.getFactorMatrix().getMumpsInfog(22) if is_mumps else None

    def solve(self, values: Reals) -> Reals:
        """Both sides are coefficients as the state holds them."""
        mass, to_lagrange = self._to_right_side
        self._right_side.array[:] = mass @ (to_lagrange @ values)
        self._solver.solve(self._right_side, self._solution)
        if (reason := self._solver.getConvergedReason()) < 0 and np.isfinite(self._right_side.norm()):
            raise RunError(f"the implicit solve failed (PETSc's reason {reason}): check petsc_options")
        return self._from_solution @ self._solution.array


def _set_up(operator: PETSc.Mat, options: Mapping[str, Any]) -> PETSc.KSP:
    solver, database = PETSc.KSP().create(operator.comm), PETSc.Options(PREFIX)
    solver.setOptionsPrefix(PREFIX)
    solver.setOperators(operator)
    added = {name.lstrip("-"): value for name, value in options.items() if name.lstrip("-") not in database}
    try:
        for name, value in added.items():
            database[name] = value
        solver.setFromOptions()
        solver.setUp()
    except PETSc.Error as error:
        raise RunError(f"PETSc could not set up the implicit solver; check petsc_options.\n{error}") from None
    finally:
        for name in added:
            del database[name]
    if solver.getPC().getFailedReason():
        raise RunError("the factorisation failed, perhaps for lack of memory: make fewer cells implicit")
    return solver
