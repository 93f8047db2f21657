"""A setting is described once, and shows with its default wherever the class is explained."""

import inspect
import pydoc
import subprocess
import sys

import numpy as np
import pytest
from pydantic import Field
from typer.testing import CliRunner

import kalmanac as ka
from kalmanac.cli import app
from kalmanac.core import fingerprint
from kalmanac.core.docstrings import entries_of, sections_of, settings_of
from kalmanac.core.keys.evidence import examine
from kalmanac.registry import FILTERS, MODELS


def help_on(thing):
    return pydoc.render_doc(thing, renderer=pydoc.plaintext)


@pytest.mark.parametrize("kind", [*MODELS.values(), *FILTERS.values()], ids=lambda kind: kind.name)
def test_help_begins_with_the_settings_and_leaves_out_pydantic(kind):
    text = help_on(kind)
    screen = "\n".join(text.splitlines()[:24])
    for name, field in kind.model_fields.items():
        assert (name if field.is_required() else f"{name}={field.default!r}") in screen
        assert f"|  {name} : " in text
    assert "|  Parameters" in screen or not kind.model_fields
    assert "model_validate" not in text
    assert "__pydantic" not in text


def test_inherited_settings_follow_the_own_ones_with_the_defaults_of_the_fields():
    text = inspect.getdoc(ka.filters.LETKF)
    assert text.index("half_width : float, optional") < text.index("members : int, default 40")
    assert "step : float, default 0.05\n    The length of one step" in ka.models.Lorenz96.__doc__
    assert "transition : matrix (component, component), required" in ka.models.Linear.__doc__
    assert "members : int, default 40" in help_on(ka.filters.ETKF(members=3))


def test_the_signature_stays_plain_once_the_class_has_been_used():
    ka.models.Lorenz96()
    signature = str(inspect.signature(ka.models.Lorenz96))
    assert signature.startswith("(*, size=40, forcing=8.0, step=0.05, ")
    assert signature.endswith("names=None, units=None)")


def nudging(docstring):
    class Nudging(ka.filters.CustomFilter):
        __doc__ = docstring
        members: int = 1
        strength: float = 0.5
        weights: np.ndarray = np.eye(200)
        log: list = Field(default_factory=list)

        def analyse(self, ensemble, predicted, observed, noise, random):
            return ensemble

    return Nudging


OWN = """Pull the state to the data.

    Parameters
    ----------
    strength : float, default 7
        The share of the innovation.
    removed : int
        No longer a setting.

    Notes
    -----
    Some notes.
    """


def test_a_users_class_gets_the_same_and_loses_none_of_its_text():
    text = nudging(OWN).__doc__
    assert list(sections_of(text)) == ["", "Parameters", "Notes"]
    assert list(entries_of(text))[:4] == ["strength", "members", "weights", "log"]
    assert "strength : float, default 0.5\n    The share of the innovation." in text
    assert "members : int, default 1\n    The size of the ensemble." in text
    assert "removed : int\n    No longer a setting." in text
    assert "log : list, optional" in text
    assert max(map(len, text.splitlines())) <= 100
    assert "removed" not in inspect.signature(nudging(OWN)).parameters
    assert nudging(text).__doc__ == text
    assert "strength : float, default 0.5" in nudging(None).__doc__


def test_a_users_own_init_is_its_signature():
    class Ring(ka.models.Lorenz96):
        def __init__(self, points):
            super().__init__(size=points)

    assert str(inspect.signature(Ring)) == "(points)"


def test_no_key_holds_a_docstring_or_the_code_that_completes_it():
    assert examine(nudging(OWN)).key == examine(nudging(None)).key
    assert examine(nudging(OWN)(weights=[1])).key == examine(nudging("Other.")(weights=[1])).key
    reached = fingerprint.reached_from(fingerprint.name_of(ka.filters.ETKF))
    assert "kalmanac.core.docstrings" not in {module.name for module, _ in reached}


def test_functions_describe_what_they_pass_on_in_the_words_of_its_class():
    observing, reading = entries_of(ka.observe.__doc__), entries_of(ka.read_observations.__doc__)
    assert list(observing) == list(inspect.signature(ka.observe).parameters)
    assert observing["variance"] == reading["variance"]
    assert "time_unit" in reading


def listed(*arguments):
    return CliRunner().invoke(app, ["list", *arguments])


def test_list_explains_one_name(tmp_path, monkeypatch):
    for name in ("etkf", "ETKF", "ka.filters.ETKF"):
        assert inspect.getdoc(ka.filters.ETKF) in listed(name).output
    assert "slow_fast_triad (only with a0 = 0)" in " ".join(listed("kalman").output.split())
    assert "burn_in : int, default 0" in listed("score").output
    assert "interval : float, optional" in listed("observations").output
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ring.py").write_text(
        "import kalmanac as ka\nclass Ring(ka.models.Lorenz96):\n    size: int = 7\n"
    )
    monkeypatch.setattr(sys, "path", list(sys.path))
    assert "size : int, default 7" in listed("ring.py:Ring").output
    for name, message in (("lorenz36", "did you mean 'lorenz"), ("no.py:X", "there is no file")):
        assert (refused := listed(name)).exit_code == 2
        assert message in refused.output


def test_list_shows_every_setting():
    text = listed().output
    for kind in (MODELS | FILTERS).values():
        assert all(each.name in text for each in settings_of(kind))


@pytest.mark.slow
def test_all_works_without_docstrings():
    program = (
        "import sys; sys.flags.optimize == 2 or sys.exit(3)\n"
        "import kalmanac as ka; ka.models.Lorenz63(names=list('xyz')), ka.observe\n"
        "from kalmanac.cli import app; app(['list', 'etkf'])"
    )
    done = subprocess.run([sys.executable, "-OO", "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "relaxation : float, default 0.0" in done.stdout
