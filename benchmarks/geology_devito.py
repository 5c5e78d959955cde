"""A model of ``geology.py`` by Devito: velocity and stress on a staggered grid, updated in place, with a CPML.

Run it in Devito's own environment. It writes the traces, and the CPU time of the compiled loop alone.
"""

import argparse
import time
from collections import defaultdict
from itertools import combinations_with_replacement, product
from typing import Any

import devito
import numpy as np
from geology_models import MODELS, WATER_DENSITY, WATER_SPEED, Model
from scipy.interpolate import BarycentricInterpolator, CubicSpline

REACH = 3  # of a station's stencil, in nodes on each side
ECHO = 1e-4  # of the CPML, in theory
Key = tuple[int, ...]  # a field's axes: one for a velocity, and two for a stress


class Staggered:
    """The fields and their equations."""

    def __init__(self, model: Model, spacing: float, order: int, courant: float, sheets: int) -> None:
        self.model, self.h, self.sheets, self.dim = model, spacing, sheets, len(model.source)
        low, high = np.divide(model.box, spacing)
        ends = np.ceil(high) + sheets * np.append(np.ones(self.dim - 1), not model.is_marine)
        self.axes = [spacing * np.arange(a - sheets, b + 1) for a, b in zip(np.floor(low), ends, strict=True)]
        self.grid = devito.Grid(tuple(map(len, self.axes)), extent=tuple(len(x) - 1.0 for x in self.axes))
        odd = np.arange(1, order, 2)
        self.weights = np.linalg.solve(odd.astype(float) ** odd[:, None], odd == 1)
        self.fastest = model.at(self._nodes(()))[0].max()
        self.dt = courant * spacing / (self.fastest * self.dim**0.5 * np.abs(self.weights).sum())
        self.velocities: list[Key] = [(axis,) for axis in range(self.dim)]
        self.stresses: list[Key] = list(combinations_with_replacement(range(self.dim), 2))
        self.fields = {key: self._field(f"u{''.join(map(str, key))}") for key in self.velocities + self.stresses}
        self._tables: list[Any] = []
        self._strips = [[self._strip(axis, side) for side in self._open_sides(axis)] for axis in range(self.dim)]

    def shift(self, key: Key) -> np.ndarray:
        """Of a field's nodes, in spacings along each axis."""
        return np.bincount(np.array(key, int), minlength=self.dim) % 2 / 2

    def equations(self) -> list[Any]:
        """Of a step. Each term is a target, its factor, and the field and axis of a derivative."""
        up, pushes, strains = self.dim - 1, [], []
        for (i,) in self.velocities:
            lightness = self._table(1 / self._means((i,))["density"])
            pushes += [((i,), lightness, (min(i, j), max(i, j)), j) for j in range(self.dim)]
        means = self._means(())  # Backus's, for level beds
        is_dry = means["slip"] < 1  # a cell with any water in it is all fluid, or its steps would send Scholte waves
        ratio, upright = np.where(is_dry, means["ratio"], 1), 1 / means["compliance"]
        for i, j in product(range(self.dim), repeat=2):
            level = is_dry * (means["plate"] + 2 * means["shear"] * (i == j)) + ratio**2 * upright
            strains.append(((i, i), self._table([level, ratio * upright, upright][(i, j).count(up)]), (j,), j))
        for i, j in (key for key in self.stresses if key[0] != key[1]):
            means = self._means((i, j))
            shear = self._table(1 / means["slip"] if j == up else means["shear"])
            strains += [((i, j), shear, (i,), j), ((i, j), shear, (j,), i)]
        return [*self._mirror((up, up), -1), *self._update(pushes), *self._mirror((up,), 1), *self._update(strains)]

    def stencil(self, key: Key, point: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The nodes and weights that give a field at a point. Beside the seabed, only those in the solid count."""
        origin = np.array([x[0] for x in self.axes]) + self.h * self.shift(key)
        place, steps = (point - origin) / self.h, np.arange(1 - REACH, REACH + 1)
        nodes = np.floor(place) + list(product(steps, repeat=self.dim))
        is_solid = self.model.at((origin + self.h * (nodes + np.eye(self.dim)[-1] / 2)).T)[1] > 0
        if is_solid.all() or len(key) == 2:
            along = BarycentricInterpolator(steps, np.eye(len(steps)))(place % 1)
            return nodes, np.prod(list(product(*along)), axis=1)
        nodes = nodes - np.eye(self.dim)[-1] * (REACH - 1)
        nodes = nodes[self.model.at((origin + self.h * (nodes + np.eye(self.dim)[-1] / 2)).T)[1] > 0]
        powers = np.array([p for p in product(range(3), repeat=self.dim) if sum(p) <= 2])
        nearness = 1 / (1 + ((nodes - place) ** 2).sum(axis=1))
        monomials = ((nodes - place)[:, None] ** powers).prod(axis=-1)
        return nodes, np.linalg.pinv(nearness[:, None] * monomials)[0] * nearness

    def _update(self, terms: list[tuple]) -> list[Any]:
        sums: dict[Any, Any] = defaultdict(int)
        users = defaultdict(list)
        for target, factor, key, axis in terms:
            sums[target] += factor * self._derivative(key, axis)
            users[key, axis].append((self.fields[target], factor))
        absorbing: list[list[tuple]] = [[] for _ in range(self.dim)]
        for (key, axis), fed in users.items():
            name = f"{self.fields[key].name}_{axis}"
            memory, (decay, gain) = self._field(f"m{name}"), self._profile(name, axis, 0.5 - self.shift(key)[axis])
            absorbing[axis].append((memory, decay * memory + gain * self._derivative(key, axis)))
            absorbing[axis] += [(field, field + factor * memory) for field, factor in fed]
        found = [devito.Eq(self.fields[key], self.fields[key] + change) for key, change in sums.items()]
        for strips, pairs in zip(self._strips, absorbing, strict=True):
            found += [devito.Eq(left, right, subdomain=strip) for strip in strips for left, right in pairs]
        return found

    def _derivative(self, key: Key, axis: int) -> Any:
        field, x, first = self.fields[key].indexify(), self.grid.dimensions[axis], int(not self.shift(key)[axis])
        pairs = ((field.subs(x, x + first + k), field.subs(x, x + first - 1 - k)) for k in range(len(self.weights)))
        return sum(float(weight) * (a - b) for weight, (a, b) in zip(self.weights, pairs, strict=True))

    def _mirror(self, key: Key, sign: int) -> list[Any]:
        """The images of a field above the sea surface."""
        field, z, top = self.fields[key].indexify(), self.grid.dimensions[-1], len(self.axes[-1]) - 1
        half = int(2 * self.shift(key)[-1])
        rows = range(1, 1 + len(self.weights) * self.model.is_marine)
        return [devito.Eq(field.subs(z, top + k - half), sign * field.subs(z, top - k)) for k in rows]

    def _profile(self, name: str, axis: int, shift: float) -> list[Any]:
        x, (low, high) = self.axes[axis] + shift * self.h, np.array(self.model.box)[:, axis]
        thickness = self.sheets * self.h
        depth = np.abs(x - x.clip(low, high)) / thickness
        damping, rest = -1.5 * self.fastest * np.log(ECHO) / thickness * depth**2, 1.5 * self.model.frequency
        decay, found = np.exp(-self.dt * (damping + rest)), []
        for label, values in (("a", decay), ("b", (decay - 1) * damping / (damping + rest))):
            found.append(devito.Function(name=label + name, dimensions=(self.grid.dimensions[axis],), shape=x.shape))
            found[-1].data[:] = values
        return found

    def _means(self, key: Key) -> dict[str, np.ndarray]:
        """Over the cell round each node of a field. A model without interfaces needs only the centres."""
        counts = [2] * (self.dim - 1) + [6] if self.model.is_marine else [1] * self.dim
        sums: dict[str, Any] = defaultdict(float)
        for offset in product(*((np.arange(n) + 0.5) / n - 0.5 for n in counts)):
            vp, vs, density = self.model.at(self._nodes(key) + self.h * np.array(offset)[:, None])
            modulus, shear = density * vp**2, density * vs**2 + 1e-9
            ratio = 1 - 2 * shear / modulus
            values = {"density": density, "compliance": 1 / modulus, "ratio": ratio, "plate": 2 * shear * ratio}
            for name, value in (values | {"shear": shear, "slip": 1 / shear}).items():
                sums[name] += value.reshape(self.grid.shape) / np.prod(counts)
        return sums

    def _nodes(self, key: Key) -> np.ndarray:
        nodes = np.reshape(np.meshgrid(*self.axes, indexing="ij"), (self.dim, -1))
        return nodes + self.h * self.shift(key)[:, None]

    def _table(self, values: np.ndarray) -> Any:
        """Equal ones share their memory."""
        values = values * self.dt / self.h
        for table in self._tables:
            if np.allclose(table.data, values, rtol=1e-5, atol=0):
                return table
        self._tables.append(devito.Function(name=f"c{len(self._tables)}", grid=self.grid, space_order=0))
        self._tables[-1].data[:] = values
        return self._tables[-1]

    def _field(self, name: str) -> Any:
        return devito.TimeFunction(name=name, grid=self.grid, time_order=0, space_order=8)

    def _open_sides(self, axis: int) -> list[str]:
        return ["left"] if self.model.is_marine and axis == self.dim - 1 else ["left", "right"]

    def _strip(self, axis: int, side: str) -> Any:
        width = self.sheets + 2

        class Strip(devito.SubDomain):
            name = f"{side}{axis}"

            def define(self, dimensions: Any) -> dict:
                return {x: (side, width) if k == axis else x for k, x in enumerate(dimensions)}

        return Strip(grid=self.grid)


def solve(scheme: Staggered) -> tuple[dict[str, np.ndarray], float]:
    """The channels, and the time of the loop."""
    model, dt, up = scheme.model, scheme.dt, scheme.dim - 1
    steps = int(model.end / dt) + 4

    def sparse(name: str, nodes: np.ndarray) -> Any:
        return devito.SparseTimeFunction(name=name, grid=scheme.grid, nt=steps, npoint=len(nodes), coordinates=nodes)

    driven: list[Key]
    if model.is_marine:
        driven, strength, lag = [(i, i) for i in range(scheme.dim)], -WATER_DENSITY * WATER_SPEED**2, 0.5
    else:  # what is added after a step's stresses belongs to the next step's velocities
        driven, strength, lag = [(up,)], 1 / model.at(np.array(model.source)[:, None])[2, 0], 1.0
    nodes, weights = scheme.stencil(driven[0], model.source)
    source, phase = sparse("source", nodes), np.pi * model.frequency * (dt * (np.arange(steps) + lag) - model.delay)
    source.data[:] = np.outer((1 - 2 * phase**2) * np.exp(-(phase**2)), weights) * strength * dt / scheme.h**scheme.dim
    fields = tuple(scheme.fields[key] for key in driven)
    equations, records = [*scheme.equations(), source.inject(fields, (source,) * len(fields))], []

    kinds: list[tuple[str, str, Key, Any]] = [("H", "p", (up, up), model.hydrophones)]
    kinds += [("G", "v" + "xyz"[key[0]], key, model.geophones) for key in scheme.velocities]
    for letter, channel, key, points in (kind for kind in kinds if kind[-1]):
        stencils = [scheme.stencil(key, point) for point in points]
        record = sparse(f"record_{channel}", np.concatenate([nodes for nodes, _ in stencils]))
        equations.append(record.interpolate(scheme.fields[key]))
        records.append((letter, channel, record, [weights for _, weights in stencils]))

    operator = devito.Operator(equations)
    operator.apply(time_M=-1)  # compiles it
    started = time.process_time()
    operator.apply(time_M=steps - 1)
    seconds, channels = time.process_time() - started, {}
    for letter, channel, record, rows in records:
        sign, lag = (-1, 1.0) if channel == "p" else (1, 0.5)
        parts = np.split(np.array(record.data), np.cumsum([len(weights) for weights in rows])[:-1], axis=1)
        for number, (part, weights) in enumerate(zip(parts, rows, strict=True), 1):
            trace = CubicSpline(dt * (np.arange(steps) + lag), sign * part @ weights)
            channels[f"{letter}{number}.{channel}"] = trace(model.t)
    return channels, seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", help="an .npz file")
    parser.add_argument("model", choices=MODELS)
    parser.add_argument("spacing", type=float)
    parser.add_argument("order", type=int, choices=(2, 4, 6, 8))
    parser.add_argument("courant", type=float, help="the step, as a share of the stable one")
    parser.add_argument("sheets", type=int, help="of the CPML")
    args = parser.parse_args()
    devito.configuration["log-level"] = "ERROR"
    channels, seconds = solve(Staggered(MODELS[args.model](), args.spacing, args.order, args.courant, args.sheets))
    np.savez(args.out, seconds=seconds, **channels)  # type: ignore[arg-type]
