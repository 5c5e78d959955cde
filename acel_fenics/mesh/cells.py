"""The geometry and neighbours of this rank's cells, as plain arrays."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce

from mpi4py import MPI

import dolfinx
import numpy as np

from acel_fenics.errors import InputError, format_point, on_all_ranks
from acel_fenics.mesh.bends import Bends
from acel_fenics.mesh.ghosts import bounds, cell_corners, cell_facets, share, with_ghosts
from acel_fenics.mesh.orders import node_places
from acel_fenics.mesh.tagged import UNTAGGED, TaggedMesh
from acel_fenics.support.arrays import Integers, Mask, Reals, bits, hashed

RIM = 1e-3  # of a curved cell: a point on the true boundary may be this far outside it


class Cells:
    """The owned cells of a tagged mesh. Indices from `count` on are ghosts; face ``f`` is opposite vertex ``f``.

    Attributes:
        tagged: The mesh as the user gave it.
        mesh: The same cells, straight, with ghosts and periodic joins.
        periodic: The axes of those joins.
        origin: The user's index of each owned cell.
        corners: Shape (count, dim + 1, dim).
        bends: Of the curved ones. The volume, the gradients and the normals are those of the straight cells.
        gradients: Of the barycentric coordinates, shape (count, dim + 1, dim).
        neighbour: The cell beyond each face, or -1 on the boundary; shape (count, dim + 1).
        facing: The neighbour's numbers for the vertices of each face, shape (count, dim + 1, dim).
        region: The tag of each cell.
        surface: The tag of each face, shape (count, dim + 1).
    """

    def __init__(self, tagged: TaggedMesh, periodic: Sequence[int] = (), is_straight: bool = False) -> None:
        self.tagged, self.periodic = tagged, list(periodic)
        self.mesh, self.origin = with_ghosts(tagged.mesh, periodic)
        self.comm: MPI.Intracomm = self.mesh.comm
        self.dim: int = self.mesh.topology.dim
        self.count = len(self.origin)
        self.corners = cell_corners(self.mesh)[: self.count]
        self.region, self.surface = self._read_tags()
        self.facets = cell_facets(self.mesh)
        with on_all_ranks(self.comm):
            self.volume, self.gradients = self._measure()
            self.neighbour, self.facing = self._connect()
            self.bends = Bends(self.corners) if is_straight else Bends.of(tagged.mesh, self.origin, self.corners)
            curved = np.flatnonzero(self.bends.is_curved)
            for cell in curved[~(self.bends.least_volumes(curved) > 0)][:1]:
                raise InputError(
                    f"the mesh has an inverted cell at {format_point(self.centroids[cell])}: its curved faces cross. "
                    "Mend it, or read the mesh as straight"
                )

    @cached_property
    def keys(self) -> Integers:
        """A scattered number for each, which depends on no numbering."""
        return hashed(bits(self.corners))

    @cached_property
    def centroids(self) -> Reals:
        """Shape (count, dim)."""
        return reduce(np.add, self.corners.swapaxes(0, 1)) / (self.dim + 1)

    @cached_property
    def inradius(self) -> Reals:
        """Shape (count,)."""
        return 1 / reduce(np.add, np.sqrt(np.einsum("cfd,cfd->fc", self.gradients, self.gradients)))

    @cached_property
    def bounds(self) -> Reals:
        """The lowest and highest corner of the whole mesh, shape (2, dim)."""
        return bounds(self.comm, self.corners.reshape(-1, self.dim))

    @cached_property
    def extent(self) -> Reals:
        """Those, with room for all that curved faces bulge beyond their corners."""
        found, places = [self.bounds], node_places(self.dim, 10)
        for face in range(self.dim + 1):
            cells, own = (
                np.flatnonzero(self.bends.is_curved & (self.neighbour[:, face] < 0)),
                places[places[:, face] == 0],
            )
            x = self.bends.positions(cells, own)
            between = 0.02 * np.abs(x - own @ self.corners[cells]).max(axis=1)
            found += [x.min(axis=1) - between, x.max(axis=1) + between]
        reached = bounds(self.comm, np.concatenate(found))
        return np.where(np.abs(reached - self.bounds) > self._tolerance, reached, self.bounds)

    def vertices(self) -> Integers:
        """The numbers of the corners, the same on all ranks but not across periodic joins; shape (count, dim + 1)."""
        geometry = self.tagged.mesh.geometry
        nodes = geometry.dofmaps[0][self.origin, : self.dim + 1]
        return geometry.index_map().local_to_global(nodes.ravel()).reshape(nodes.shape)

    @property
    def global_count(self) -> int:
        """The number of cells on all ranks."""
        return int(self.mesh.topology.index_map(self.dim).size_global)

    def normals(self, cells: Integers, faces: Integers) -> Reals:
        """Outward unit normals, shape (..., dim)."""
        gradients = self.gradients[cells, faces]
        return -gradients / np.linalg.norm(gradients, axis=-1, keepdims=True)

    def face_corners(self, cells: Integers, faces: Integers) -> Reals:
        """Shape (n, dim, dim)."""
        return self.corners[cells[:, None], (faces[:, None] + 1 + np.arange(self.dim)) % (self.dim + 1)]

    def face_vertices(self, cells: Integers, faces: Integers) -> Integers:
        """The numbers of the `face_corners`, the same on all ranks and across periodic joins; shape (n, dim)."""
        topology, count = self.mesh.topology, self.dim + 1
        vertices = topology.connectivity(self.dim, 0).array.reshape(-1, count)
        local = vertices[cells[:, None], (faces[:, None] + 1 + np.arange(self.dim)) % count]
        return topology.index_map(0).local_to_global(local.ravel()).reshape(local.shape)

    def longest_edges(self, cells: Integers) -> Reals:
        """Shape (n,)."""
        first, second = np.triu_indices(self.dim + 1, 1)
        return np.linalg.norm(self.corners[cells][:, first] - self.corners[cells][:, second], axis=-1).max(axis=1)

    def positions(self, cells: Integers, barycentric: Reals) -> Reals:
        """Coordinates (dim, cells * points) of the same barycentric points in each of some cells."""
        return np.ascontiguousarray(self.bends.positions(cells, barycentric).reshape(-1, self.dim).T)

    def share(self, owned: np.ndarray) -> np.ndarray:
        """Extend values on the owned cells to the ghosts."""
        return share(self.mesh, owned)

    def gathered(self, owned: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Values on the owned cells, on the first rank alone, in an order that no partition or numbering changes."""
        if (parts := self.comm.gather((np.sort(self.corners, axis=1).sum(axis=1), owned))) is None:
            return {}
        order = np.lexsort(np.concatenate([places for places, _ in parts]).T)
        return {name: np.concatenate([part[name] for _, part in parts])[order] for name in owned}

    def beyond(self, cells: Integers | None = None) -> Integers:
        """The neighbours of some owned cells or of all, with a cell itself beyond a boundary."""
        cells = np.arange(self.count) if cells is None else cells
        neighbour = self.neighbour[cells]
        return np.where(neighbour < 0, cells[:, None], neighbour)

    def beside_ghosts(self) -> Mask:
        """The owned cells that share a face with another rank's."""
        return (self.neighbour >= self.count).any(axis=1)

    def with_neighbours(self, chosen: Mask) -> Mask:
        """Some owned cells on each rank, and those that share a face with any."""
        beyond = np.append(self.share(chosen), False)[self.neighbour]
        return reduce(np.logical_or, beyond.T, chosen)

    def anywhere(self, mask: Mask) -> bool:
        """Whether any entry is true on any rank."""
        return self.comm.allreduce(bool(mask.any()), MPI.LOR)

    def locate(self, points: Reals) -> tuple[Integers, Integers, Reals]:
        """Every owned cell that holds each of the points (n, dim), those on its boundary included.

        Returns:
            For each find: the index of the point, the cell, and the barycentric coordinates.
        """
        padded = np.zeros((len(points), 3))
        padded[:, : self.dim] = points
        near = dolfinx.geometry.compute_collisions_points(self._tree, padded)
        index, cells = np.repeat(np.arange(len(points)), np.diff(near.offsets)), near.array
        gradients = self.gradients[cells]
        coordinates = np.einsum("nvd,nd->nv", gradients, points[index] - self.corners[cells, 0])
        coordinates[:, 0] += 1
        inside = (coordinates >= -self._tolerance * np.linalg.norm(gradients, axis=-1)).all(axis=1)
        inside &= ~self.bends.is_curved[cells]
        found = [(index[inside], cells[inside], coordinates[inside])]
        for cells, index in self.bends.near(points) if self.bends.is_curved.any() and len(points) else ():
            coordinates = self.bends.pulled_back(cells, points[index])
            slack = self._tolerance * np.linalg.norm(self.gradients[cells], axis=-1) + RIM * (self.neighbour[cells] < 0)
            inside = (coordinates >= -slack).all(axis=1)
            found.append((index[inside], cells[inside], coordinates[inside]))
        index, cells, coordinates = map(np.concatenate, zip(*found, strict=True))
        return index, cells, coordinates

    @cached_property
    def _tolerance(self) -> float:
        """The distance within which a point is on a face: a little above the round-off of coordinates."""
        round_off = np.finfo(self.tagged.mesh.geometry.x.dtype).eps * np.abs(self.bounds).max()
        return float(1e-11 * np.ptp(self.bounds, axis=0).max() + 8 * round_off)

    @cached_property
    def _tree(self) -> dolfinx.geometry.BoundingBoxTree:
        owned = np.arange(self.count, dtype=np.int32)
        return dolfinx.geometry.bb_tree(self.mesh, self.dim, padding=self._tolerance, entities=owned)

    def _read_tags(self) -> tuple[Integers, Integers]:
        facets = cell_facets(self.tagged.mesh)
        cell_tags, facet_tags = self.tagged.cell_tags, self.tagged.facet_tags
        region = np.full(len(facets), 0 if cell_tags is None else UNTAGGED, dtype=np.int32)
        if cell_tags is not None:
            region[cell_tags.indices] = cell_tags.values
        surface = np.full(facets.max(initial=0) + 1, UNTAGGED, dtype=np.int32)
        if facet_tags is not None:
            surface[facet_tags.indices] = facet_tags.values
        return region[self.origin], surface[facets[self.origin]]

    def _measure(self) -> tuple[Reals, Reals]:
        edges = self.corners[:, 1:] - self.corners[:, :1]
        if self.dim == 2:
            across = edges[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
        else:
            across = np.stack([np.cross(edges[:, k - 2], edges[:, k - 1]) for k in range(3)], axis=1)
        determinant = np.einsum("cd,cd->c", across[:, 0], edges[:, 0])
        flat = ~(np.abs(determinant) > 1e-13 * np.abs(edges).max(axis=(1, 2)) ** self.dim)
        if flat.any():
            raise InputError(f"the mesh has a flat cell at {format_point(self.centroids[flat.argmax()])}")
        gradients = across / determinant[:, None, None]
        first = -reduce(np.add, gradients.swapaxes(0, 1))[:, None]
        return np.abs(determinant) / math.factorial(self.dim), np.concatenate([first, gradients], axis=1)

    def _connect(self) -> tuple[Integers, Integers]:
        facets, count = self.facets[: self.count], self.dim + 1
        on_facet = self.mesh.topology.connectivity(self.dim - 1, self.dim)
        first, last = (on_facet.array[on_facet.offsets[facets]], on_facet.array[on_facet.offsets[facets + 1] - 1])
        own = np.arange(self.count, dtype=np.int32)[:, None]
        beyond = first + last - own  # the cell itself, on the boundary

        vertices = self.mesh.topology.connectivity(self.dim, 0).array.reshape(-1, count)
        on_face = [[vertex for vertex in range(count) if vertex != face] for face in range(count)]
        same = vertices[: self.count, on_face][..., None] == vertices[beyond][:, :, None, :]
        return np.where(beyond == own, -1, beyond), same.argmax(axis=-1).astype(np.int8)
