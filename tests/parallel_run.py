"""Run under mpiexec by test_parallel: saves the traces and the fields of one set-up."""

import sys

import numpy as np

import acel_fenics as af  # isort: skip
import ufl
from dolfinx import fem
from meshes import distorted, every_class

dim, path = int(sys.argv[1]), sys.argv[2]
mesh = distorted(dim, bricks=4, regions=6)
assert mesh.mesh.topology.index_map(dim).num_ghosts == 0
comm, wavelet, rng = mesh.mesh.comm, af.Ricker(4.0), np.random.default_rng(0)
vertices = np.unique(np.concatenate(comm.allgather(mesh.mesh.geometry.x[:, :dim])), axis=0)
points = [*vertices[::3], *rng.uniform(0, 1000, (5, dim))]

result = af.Simulation(
    mesh,
    every_class(),
    boundaries={"default": "periodic", "top": "free", "bottom": "absorbing"},
    sources=[af.Force(x, wavelet, direction=rng.normal(size=dim)) for x in vertices[::7]],
    receivers=[af.Receiver(f"R{k}", x) for k, x in enumerate(points)],
    time=af.Time(0.5, 0.01),
    solver=af.Solver(degree=2, precision="double"),
).run()  # fmt: skip

x = ufl.SpatialCoordinate(mesh.mesh)
moment = comm.allreduce(fem.assemble_scalar(fem.form(x[0] * result.wavefield.velocity[1] * ufl.dx)))
extra = {"moment": [moment], "sampled": result.wavefield.sample("strain", points), "dt": [result.summary["dt"]]}
if comm.rank == 0:
    np.savez(path, **result.traces, **extra)
