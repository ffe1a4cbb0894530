import numpy as np
import pytest
from scipy import stats

from lsrisk.engines.early_exercise.products import band_product, transposed
from lsrisk.engines.early_exercise.step_weights import Band
from lsrisk.engines.early_exercise.transition import Grid, fill_band, transitions_of
from lsrisk.model.chi import chi_ceiling
from lsrisk.model.factor import Factor


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (3, 19), (1, 20), (8, 21), (37, 55)])
def test_products_and_transposes_are_numpys(rows, columns):
    """The bands of neighbouring rows may overlap, lie apart or be empty."""
    generator = np.random.default_rng(rows)
    first = generator.integers(0, 6, rows).cumsum()
    counts = np.maximum.accumulate(first + generator.integers(0, 9, rows)) - first
    values = generator.normal(size=(first[-1] + counts[-1] + 1, columns))
    weights = generator.normal(size=(rows, 9))
    weights[np.arange(9) >= counts[:, None]] = np.nan
    expected = [
        own[:n] @ values[j : j + n] for own, j, n in zip(weights, first, counts, strict=True)
    ]
    np.testing.assert_allclose(band_product(first, counts, weights, values), expected, atol=1e-14)
    np.testing.assert_array_equal(transposed(values), values.T)


@pytest.mark.parametrize("dimension", [0.3, 7.0, 400.0, 20_000.0])
def test_a_rows_weights_are_scipys_density_scaled_to_the_bond(dimension):
    """The largest dimension has no table, and the last source is 35 deviations off the grid."""
    factor = Factor(1e-3, dimension / 4, 1.0, np.array([0.2]))
    level, loading, scale, memory = (it[0] for it in factor.transform(1.0, 2.0))
    chis = np.sqrt(dimension + 50) + np.linspace(-3, 3, 23)
    noncentralities = np.array([40, 45, 50, 55, 60, (chis[-1] + 35) ** 2 - dimension])
    sources, measure = noncentralities * scale / (2 * memory), np.linspace(0.5, 1.5, len(chis))
    roots = chis * np.sqrt(scale / 2)
    band = Band(np.array([0, 0, 1, 2, 3, 18]), np.array([3, 20, 21, 21, 20, 5]), np.empty((6, 21)))
    steps = transitions_of(factor, np.array([1.0]), np.array([2.0]), np.array([5.0]))
    fill_band(steps, 0, sources, Grid(roots**2, roots, measure, False, False), band)
    for row, (first, count) in enumerate(zip(band.first, band.counts, strict=True)):
        own = slice(first, first + count)
        mixed = np.arange(8000)[:, None]  # a Poisson mixture keeps the far tail's digits
        terms = stats.poisson.logpmf(mixed, noncentralities[row] / 2)
        logs = np.logaddexp.reduce(terms + stats.chi.logpdf(chis[own], dimension + 2 * mixed))
        expected = np.exp(logs - logs.max()) * measure[own]
        expected *= np.exp(-level - loading * sources[row]) / expected.sum()
        np.testing.assert_allclose(band.values[row, :count], expected, rtol=1e-6)


@pytest.mark.parametrize("dimension", [0.03, 2.0, 400.0, 12_000.0])
def test_little_lies_above_the_ceiling(dimension):
    for noncentrality in (1e-6, 3.0, 1e4):
        top = chi_ceiling(dimension, noncentrality, 5.0)
        assert stats.ncx2.sf(top**2, dimension, noncentrality) < stats.norm.sf(5.0)
