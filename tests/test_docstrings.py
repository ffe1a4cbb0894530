import doctest
import importlib

import pytest

from tests.support import ROOT

WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted((ROOT / "lsrisk").rglob("*.py"))
    if b"    >>> " in path.read_bytes()
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_give_what_they_show(module):
    failed, tried = doctest.testmod(importlib.import_module(module))
    assert tried
    assert not failed
