"""The error budget: how `Solver.tolerance` is shared among the causes of error in a trace."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ErrorBudget:
    """Relative L2 errors. The causes are independent, so it is their squares that add up to the tolerance's."""

    tolerance: float

    @property
    def travel(self) -> float:
        """What body, surface and interface waves lose, and lag, on their way through the cells."""
        return 0.6 * self.tolerance

    @property
    def stations(self) -> float:
        """What the polynomials miss of a wave at a source, and again at a receiver."""
        return 0.3 * self.tolerance

    @property
    def model(self) -> float:
        """What the cells miss of the model: its relief, and its contrasts inside them."""
        return 0.5 * self.tolerance

    @property
    def attenuation(self) -> float:
        """What the mechanisms miss of a law of loss. It comes out of `travel`, whose highest frequencies die out."""
        return 0.3 * self.tolerance

    @property
    def step(self) -> float:
        """The time integrator's error."""
        return 0.25 * self.tolerance

    @property
    def echo(self) -> float:
        """What comes back from the absorbing layers."""
        return 0.35 * self.tolerance

    @property
    def round_off(self) -> float:
        """That of single precision."""
        return 0.15 * self.tolerance
