"""How the peak memory of a whole run, set-up included, grows with the number of cells."""

import resource
from concurrent.futures import ProcessPoolExecutor


def peak(cells: int) -> tuple[int, int]:
    """The cells of a run, and the most bytes that its process held."""
    from harness import cube  # here, so that only the child starts MPI

    summary = cube(cells, end=0.01).run().summary
    return summary["cells"], 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        (few, small), (many, large) = pool.map(peak, [10_000, 50_000])
    print(f"degree 4, double: {small / 1e6:.0f} MB for {few} cells, {large / 1e6:.0f} MB for {many}")
    print(f"{(large - small) / (many - few) / 1e3:.1f} kB a cell")
