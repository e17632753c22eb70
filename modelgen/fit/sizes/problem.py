"""The cost of a stage over all sizes, and its Gauss-Newton model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.fit.monotonicity import Monotonicity
from modelgen.fit.sizes.devices import Bench, Benches, Sample
from modelgen.fit.sizes.surfaces import Chain, Surfaces
from modelgen.spice.job import Failure
from modelgen.spice.pool import Pool

_SOFTNESS = 0.2
"""Below this RMS a group's cost turns from absolute to square, which keeps it smooth at zero."""
_IDLE = 2e-3
"""A column is idle if a change that matters moves the residuals of a bench by less than this RMS."""
_REST = 4
"""An idle column is simulated again only at every so many Jacobians."""


@dataclass(frozen=True, eq=False)
class Point:
    """The variables, and what the simulator made of them."""

    x: Floats
    local: Floats
    sample: Sample
    error: float
    """The weighted sum of the groups' RMS values."""
    disorder: float
    """The monotonicity penalty."""

    @property
    def cost(self) -> float:
        return self.error + self.disorder


@dataclass(frozen=True, eq=False)
class Block:
    """What one geometry's residuals add: ``2·gradient·d + d·hessian·d``, for a change d of its parameters."""

    gradient: Floats
    hessian: Floats


class Problem:
    """The measurements and the monotonicity penalty, with the latest Jacobian by each geometry's parameters.

    That Jacobian does not depend on the bins, so it outlasts a change of them.
    """

    def __init__(self, measured: Sequence[Bench], order: Sequence[Bench], pool: Pool) -> None:
        specimens = (specimen for bench in measured for specimen in bench.specimens)
        others = (group.geometry for bench in (*measured, *order) for group in bench.target.groups)
        self.geometries, self.measured = list(dict.fromkeys([*specimens, *others])), measured
        self.benches = Benches([*measured, *order], self.geometries, pool)
        groups = [group for bench in measured for group in bench.target.groups]
        self._counts, self._weights = (
            np.array([g.count for g in groups]),
            np.array([g.weight for g in groups]),
        )
        self.end = int(self._counts.sum())
        """The residuals of the measurements come first, and end here."""
        owners = self.benches.owners
        self.rows: dict[int, Indices] = {
            k: np.flatnonzero(owners[: self.end] == k) for k in np.unique(owners[: self.end]).tolist()
        }
        """The measured residuals of each geometry that has any."""
        self.jacobian: Floats = np.empty((0, 0))
        self._simulated = self.jacobian
        self._jacobians = 0

    def evaluate(self, surfaces: Surfaces, x: Floats) -> Point | Failure:
        local = surfaces.local(x)
        sample = self.benches.sample(surfaces.flat_cards(local), np.exp(local[:, -1]))
        if isinstance(sample, Failure):
            return sample
        return Point(
            x,
            local,
            sample,
            self.error(sample.residuals),
            sum(float(values @ values) for _, values, _ in self._violations(sample)),
        )

    def error(self, residuals: Floats) -> float:
        return float(self._weights @ (self._spreads(residuals) - _SOFTNESS))

    def knows(self, surfaces: Surfaces) -> bool:
        """Whether there is a Jacobian by their parameters."""
        return bool(self._simulated.shape[1] == len(surfaces.names) + 1)

    def differentiate(self, surfaces: Surfaces, at: Point) -> None:
        """Simulate the Jacobian again, but for the columns that move nothing, and the order if it holds."""
        benches, units = self.benches, surfaces.units(at.local)
        wanted = np.ones((len(benches.benches), len(surfaces.names)), bool)
        if not self.knows(surfaces):
            self._simulated = np.zeros((len(benches.owners), units.shape[1]))
        effects = np.array(
            [
                np.sqrt(np.mean((self._simulated[rows] * units[benches.owners[rows]]) ** 2, axis=0))
                for rows in benches.rows
            ]
        )
        known = np.flatnonzero(effects.sum(axis=1))
        wanted[known] = effects[known, :-1] > (_IDLE if self._jacobians % _REST else 0)
        broken = [b for b, _, _ in self._violations(at.sample) if self._jacobians % 2 == 0 or b not in known]
        wanted[[b for b in range(len(self.measured), len(wanted)) if b not in broken]] = False
        benches.differentiate(at.sample, surfaces.names, surfaces.steps(at.local), wanted, self._simulated)
        self.forget()
        self._jacobians += 1

    def forget(self) -> None:
        """Go back to the Jacobian as it was simulated. What ``learn`` adds holds only along its own steps."""
        self.jacobian = self._simulated.copy()

    def learn(self, surfaces: Surfaces, start: Point, end: Point) -> None:
        """Correct each geometry's Jacobian by what a step did to its residuals: Broyden's update."""
        units, owners = surfaces.units(start.local), self.benches.owners
        step = end.local - start.local
        direction = step / units**2
        direction /= np.maximum(np.sum(direction * step, axis=1, keepdims=True), 1e-6)
        miss = (
            end.sample.residuals - start.sample.residuals - np.einsum("ij,ij->i", self.jacobian, step[owners])
        )
        for rows in self.benches.rows:  # A column that is exactly zero stays so.
            self.jacobian[rows] += (
                miss[rows, None] * direction[owners[rows]] * self.jacobian[rows].any(axis=0)
            )

    def row_weights(self, residuals: Floats) -> Floats:
        """The weights under which least squares has the cost's slope at these residuals."""
        return np.repeat(self._weights / (2 * self._spreads(residuals) * self._counts), self._counts)

    def blocks(self, residuals: Floats) -> dict[int, Block]:
        weights, blocks = self.row_weights(residuals), {}
        for k, rows in self.rows.items():
            weighted = self.jacobian[rows].T * weights[rows]
            blocks[k] = Block(weighted @ residuals[rows], weighted @ self.jacobian[rows])
        return blocks

    def model(
        self, blocks: dict[int, Block], chains: Sequence[Chain], at: Point, size: int
    ) -> tuple[Floats, Floats]:
        """The gradient and the Hessian by ``size`` variables, both halved."""
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        for k, block in blocks.items():
            chain = chains[k]
            gradient[chain.variables] += block.gradient @ chain.slopes
            hessian[np.ix_(chain.variables, chain.variables)] += chain.slopes.T @ block.hessian @ chain.slopes
        for b, violations, slopes in self._violations(at.sample):
            rows = self.benches.rows[b]
            falls, owners = np.zeros((len(violations), size)), self.benches.owners[rows]
            for k in np.unique(owners[slopes.any(axis=0)]):
                own = slopes[:, owners == k] @ self.jacobian[rows][owners == k]
                falls[:, chains[k].variables] += own @ chains[k].slopes
            gradient, hessian = gradient + violations @ falls, hessian + falls.T @ falls
        return gradient, hessian

    def errors_by_geometry(self, residuals: Floats) -> Floats:
        """The weighted RMS values of each geometry's groups."""
        owners = self.benches.owners[np.cumsum(self._counts) - 1]
        return np.bincount(owners, self._weights * self._spreads(residuals)).astype(float)

    def _violations(self, sample: Sample) -> Iterator[tuple[int, Floats, Floats]]:
        """Each bench whose order is broken, with ``Monotonicity.violations``."""
        for b, bench in enumerate(self.benches.benches):
            if isinstance(bench.target, Monotonicity):
                values, slopes = bench.target.violations(sample.residuals[self.benches.rows[b]])
                yield from [(b, values, slopes)] if len(values) else ()

    def _spreads(self, residuals: Floats) -> Floats:
        squares = np.add.reduceat(residuals[: self.end] ** 2, np.cumsum(self._counts) - self._counts)
        return np.asarray(np.sqrt(squares / self._counts + _SOFTNESS**2))
