"""Every public name is described in full, and nothing is described that does not exist."""

import ast
import inspect
import json
import re

import pytest

from kalmanac.commands.json_schema.files import schema_text
from kalmanac.commands.public_names import base_classes, public_names
from kalmanac.core.docstrings import entries_of, sections_of, settings_of
from kalmanac.core.json_settings import is_built_in
from kalmanac.core.settings import Settings
from kalmanac.registry import FILTERS, MODELS

PUBLIC = public_names()
EVERY = PUBLIC | base_classes()
FUNCTIONS = [name for name, value in EVERY.items() if inspect.isfunction(value)]
CLASSES = [name for name, value in EVERY.items() if isinstance(value, type)]
HEADINGS = ("", "Parameters", "Attributes", "Returns", "Raises", "See Also", "Notes", "Examples")


def with_heirs(kind):
    return {kind}.union(*map(with_heirs, kind.__subclasses__()))


def test_the_lists_of_names_hold_all_models_filters_and_their_bases():
    assert {*MODELS.values(), *FILTERS.values()} < set(PUBLIC.values())
    assert {"kalmanac.score", "kalmanac.plots.field", "kalmanac.linear.rank_index"} < set(PUBLIC)
    assert "kalmanac.models.capabilities.quadratic.Quadratic" in base_classes()


@pytest.mark.parametrize("name", EVERY)
def test_a_name_has_a_summary_and_its_sections_in_order(name):
    sections = sections_of(EVERY[name].__doc__)
    summary = sections[""].split("\n\n")[0]
    assert "\n" not in summary
    assert summary.endswith(".")
    assert not summary.startswith("A subclass of")
    assert list(sections) == [heading for heading in HEADINGS if heading in sections]
    assert name not in PUBLIC or ">>> " in sections["Examples"]


@pytest.mark.parametrize("kind", [*MODELS.values(), *FILTERS.values()], ids=lambda kind: kind.name)
def test_a_model_or_a_filter_states_its_equations(kind):
    assert "::\n\n    " in sections_of(kind.__doc__)["Notes"]
    is_nobodys = kind.name == "climatology"
    assert is_nobodys or re.search(r"[A-Z]\w+\s\(?(19|20)\d\d", kind.__doc__)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_arguments_their_defaults_and_its_result(name):
    text, arguments = EVERY[name].__doc__, inspect.signature(EVERY[name]).parameters
    entries = {key.lstrip("*"): entry for key, entry in entries_of(text).items()}
    assert all(entry.text for entry in entries.values())
    if name == "kalmanac.read_observations":  # which also lists what its `settings` may be
        assert entries.keys() > arguments.keys() - {"settings"}
    else:
        assert entries.keys() == arguments.keys()
    stated = dict(re.findall(r"^ *(\w+) : .*, default (.+)$", text, re.MULTILINE))
    defaults = {key: x.default for key, x in arguments.items() if x.default not in (x.empty, None)}
    assert {key: ast.literal_eval(stated[key]) for key in stated if key in arguments} == defaults
    assert "Returns" in sections_of(text)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_settings_and_its_methods(name):
    kind = EVERY[name]
    if issubclass(kind, Settings):
        assert [each.name for each in settings_of(kind) if not each.text] == []
    members = (key for key, x in vars(kind).items() if hasattr(x, "__get__") and key[0] != "_")
    assert [key for key in members if not inspect.getdoc(getattr(kind, key))] == []


def test_no_class_describes_a_setting_that_it_does_not_have():
    for kind in filter(is_built_in, with_heirs(Settings)):
        assert entries_of(kind.__doc__).keys() == {each.name for each in settings_of(kind)}, kind


def test_every_key_of_an_experiment_file_is_described_and_checked():
    """If its values are not checked, list it in `_ALSO_TAKEN` of the schema's values.py."""

    def keys_in(schema):
        if isinstance(schema, dict) and schema.get("additionalProperties") is False:
            yield from schema["properties"].items()
        if isinstance(schema, dict | list):
            for part in schema.values() if isinstance(schema, dict) else schema:
                yield from keys_in(part)

    keys = [(key, x) for key, x in keys_in(json.loads(schema_text())) if "description" in x]
    assert len(keys) > 200
    assert {key for key, x in keys if x["description"].startswith("(")} == set()
    assert {key for key, x in keys if x.keys() <= {"description", "default"}} == set()
