"""The Monte Carlo engine: exact draws at each expiry under its own forward measure.

There is no time stepping, so no bias from it. Variance falls in two ways: each factor is
stratified, with extra strata in the tails, and since the factors are independent every draw of x
is paired with every draw of y. Independent replicates give the standard error. Sensitivities to
the state weight the same draws by likelihood ratios.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from lsrisk.arrays import Floats, Ints, run_offsets
from lsrisk.compiled import kernel
from lsrisk.engines.lattice import Lattice, add_expectations
from lsrisk.engines.law_table import NODES, LawTable, chi_at, integration_rules, series_at, tabulate
from lsrisk.engines.protocol import Expectations, Payoffs
from lsrisk.engines.terms import family_ends
from lsrisk.model.two_factor import Model

REPLICATES = 32
_TAIL_STRETCH = 1.8  # strata are equally likely under a law this much wider


@dataclass(frozen=True)
class MonteCarloEngine:
    """`paths` draws of each factor at each expiry, from streams named by `seed` and the expiry."""

    seed: tuple[int, ...] = (0,)
    paths: int = 8192
    name: str = "mc"
    tolerance: None = None

    def expectations(self, model: Model, payoffs: Payoffs) -> Expectations:
        count = math.ceil(self.paths / REPLICATES)
        strata = ndtr(_TAIL_STRETCH * ndtri(np.linspace(0, 1, count + 1)))
        groups = run_offsets(payoffs.expiry)
        expiries = payoffs.expiry[groups[:-1]]
        laws = [factor.forward_law(expiries) for factor in (model.x, model.y)]
        out, ends = Expectations.zeros(payoffs), family_ends(payoffs)
        runs = np.searchsorted(ends, groups, "right")
        for group, expiry_bits in enumerate(expiries.view(np.uint64)):
            uniforms = np.random.default_rng([*self.seed, int(expiry_bits)]).random(
                (2, REPLICATES, count)
            )
            x, y = (
                tabulate(
                    float(law.dimension),
                    law.scale[group],
                    law.memory[group],
                    float(law.state),
                    0.0,
                    integration_rules(law.dimension),
                )
                for law in laws
            )
            _simulate(
                x,
                y,
                strata,
                uniforms,
                payoffs,
                groups[group],
                ends[runs[group] : runs[group + 1]],
                out,
            )
        return out


@kernel
def _simulate(
    x: LawTable,
    y: LawTable,
    strata: Floats,
    uniforms: Floats,
    payoffs: Payoffs,
    first: int,
    ends: Ints,
    out: Expectations,
) -> None:
    last = ends[-1]
    estimates = np.empty((last - first, REPLICATES))
    x_mass, y_mass = distribution(x), distribution(y)
    for replicate in range(REPLICATES):
        for i in range(first, last):
            out.payoff[i, 0] = 0.0
        x_draws = draw(x, x_mass, strata, uniforms[0, replicate])
        y_draws = draw(y, y_mass, strata, uniforms[1, replicate])
        add_expectations(x_draws, y_draws, payoffs, first, ends, 1 / REPLICATES, False, out)
        for i in range(first, last):
            estimates[i - first, replicate] = out.payoff[i, 0]
    for i in range(first, last):
        total = squares = 0.0
        for share in estimates[i - first]:
            total += share
        for share in estimates[i - first]:
            squares += (share - total / REPLICATES) ** 2
        out.payoff[i, 0] = total
        out.variance[i] = squares * REPLICATES / (REPLICATES - 1)


@kernel
def distribution(table: LawTable) -> tuple[Floats, Floats]:
    """The probability below each panel, and for each panel the Chebyshev series of (probability
    within it up to t) / t^power and of the density."""
    panels = len(table.edges) - 1
    below = np.zeros(panels + 1)
    series = np.zeros((panels, 3, NODES))
    for panel in range(panels):
        below[panel + 1] = below[panel]
        for m in range(NODES):
            for k in range(NODES):
                rule = table.rules[int(table.edges[panel] == 0), m, k]
                series[panel, 0, m] += rule * table.density[0, panel * NODES + k]
            series[panel, 1, m] = table.series[panel, 0, m]
            below[panel + 1] += series[panel, 0, m]
    return below, series


@kernel
def draw(table: LawTable, mass: tuple[Floats, Floats], strata: Floats, uniforms: Floats) -> Lattice:
    """One draw from each stratum of probability, by inverting the distribution function."""
    below, series = mass
    count = len(uniforms)
    nodes, weights = np.empty(count), np.empty((3, count))
    panel, position = 0, 0.5
    slope_total = curvature_total = 0.0
    for i in range(count):
        probability = strata[i + 1] - strata[i]
        target = (strata[i] + probability * uniforms[i]) * below[-1]
        while panel < len(series) - 1 and below[panel + 1] < target:
            panel, position = panel + 1, 0.1
        power = table.dimension / 2 if table.edges[panel] == 0 else 1.0
        position = _invert(series, panel, power, target - below[panel], position)
        nodes[i] = table.half_scale * chi_at(table.edges, panel, position) ** 2
        density, slope, curvature = series_at(table.series, panel, position)
        weights[0, i] = probability
        weights[1, i] = probability * slope / density
        weights[2, i] = probability * curvature / density
        slope_total += weights[1, i]
        curvature_total += weights[2, i]
    # Likelihood ratios average zero; making that exact stops a payoff's level adding noise.
    for i in range(count):
        weights[1, i] -= weights[0, i] * slope_total
        weights[2, i] -= weights[0, i] * curvature_total
    return Lattice(nodes, weights)


@kernel
def _invert(series: Floats, panel: int, power: float, target: float, position: float) -> float:
    """The position in a panel below which it holds the probability `target`."""
    low, high = 0.0, 1.0
    for _ in range(100):
        average, density, _unused = series_at(series, panel, position)
        if power == 1:
            excess = position * average - target
            better = position - excess / density
        else:
            # In logs the power law is a straight line, however steep.
            excess = power * math.log(position) + math.log(average / target)
            better = max(position * math.exp(-excess * average / density), 1e-100)
        if abs(better - position) <= 1e-6 * position:
            return better
        if excess > 0:
            high = position
        else:
            low = position
        position = better if low < better < high else (low + high) / 2
    return position
