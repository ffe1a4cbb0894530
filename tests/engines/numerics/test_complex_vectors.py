import numba
import numpy as np

from lsrisk.engines.numerics.complex_vectors import (
    WIDTH,
    exp,
    log,
    logarithms,
    read,
    reciprocal,
    sqrt,
    write,
)


@numba.njit
def functions(rows, out):
    for i in range(len(rows)):
        z = read(rows, i)
        for k, result in enumerate((log(z), exp(z), sqrt(z), (2 - z) * z * reciprocal(z + 300.0))):
            write(out, 4 * i + k, result)


def test_the_series_give_what_numpy_does_in_every_quadrant():
    generator, shape = np.random.default_rng(0), (500, 2 * WIDTH)
    rows = generator.normal(size=shape) * 10 ** generator.uniform(-6, 1.7, shape)
    out = np.empty((len(rows), 4, 2 * WIDTH))
    functions(rows, out)
    z, results = (it[..., :WIDTH] + 1j * it[..., WIDTH:] for it in (rows, out))
    np.testing.assert_allclose(results[:, 0], np.log(z), rtol=1e-15, atol=1e-15)
    expected = np.stack([np.exp(z), np.sqrt(z), (2 - z) * z / (z + 300)], axis=1)
    np.testing.assert_allclose(results[:, 1:], expected, rtol=3e-15)


def test_many_logarithms_are_numpys():
    values = np.random.default_rng(0).normal(size=1001) * 10.0 ** np.linspace(-300, 300, 1001)
    values[:3] = -1.0, 1 + 1e-12, 0.99
    logs = numba.njit(lambda given: logarithms(given))(values)
    np.testing.assert_allclose(logs, np.log(np.abs(values)), rtol=5e-16)
