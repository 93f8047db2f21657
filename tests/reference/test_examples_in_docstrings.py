"""The examples in the docstrings run, and print what they show."""

import doctest

import numpy as np
import pytest
from looping import score_example, users_folder

import kalmanac as ka
from kalmanac.commands.public_names import base_classes, public_names


def examples():
    """Those of every public name and base class, and of their methods."""
    for name, value in (public_names() | base_classes()).items():
        found = doctest.DocTestFinder().find(value, name, False, {"__name__": "example"})
        yield from (each for each in found if each.examples)


@pytest.mark.slow
@pytest.mark.parametrize("example", [*examples()], ids=lambda example: example.name)
def test_an_example_prints_what_it_shows(example, tmp_path):
    example.globs |= {"ka": ka, "np": np}
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    with users_folder(tmp_path, {}):
        if "results/experiments/pendulum" in example.docstring:
            score_example("own_model")
        failed = runner.run(example, out=report.append).failed
    if failed:
        pytest.fail("".join(report), pytrace=False)
