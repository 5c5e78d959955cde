"""A resume is refused after a change that the case itself does not show."""

import os
import signal

import dolfinx
import pytest
from meshes import MIXED, distorted

import acel_fenics as af
from acel_fenics.plugins import Impedance


class Weighted:
    def __init__(self, weight):
        self.weight = weight

    def __call__(self, face):
        return Impedance(self.weight)(face)


def on_mesh(free=0, weight=0.5):
    tagged = distorted(2)
    tagged.mesh.topology.create_connectivity(1, 2)
    facet = dolfinx.mesh.exterior_facet_indices(tagged.mesh.topology)[[free]]
    mesh = af.TaggedMesh(tagged.mesh, tagged.cell_tags, dolfinx.mesh.meshtags(tagged.mesh, 1, facet, 1))
    solver = af.Solver(degree=2, flux=Weighted(weight), integrator="lserk4")
    return af.Simulation(mesh, MIXED, boundaries={1: "free"}, time=af.Time(0.01, dt=0.001), solver=solver)


@pytest.mark.parametrize("change", [{"free": 1}, {"weight": 0.4}])
def test_a_resume_is_refused_after_a_change_to_a_surface_or_a_plain_plugin(change, tmp_path):
    with pytest.raises(af.RunError, match="--resume"):
        on_mesh().run([lambda field: field.step == 3 and os.kill(os.getpid(), signal.SIGTERM)], out=tmp_path)
    with pytest.raises(af.InputError, match=r"another mesh|solver differs"):
        on_mesh(**change).run(out=tmp_path, resume=True)
    assert on_mesh().run(out=tmp_path, resume=True).wavefield.step == 10
