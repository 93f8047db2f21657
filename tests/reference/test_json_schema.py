"""The JSON Schema passes every file that Kalmanac takes, and catches slips."""

import datetime as dt
import json
import math
import re
from typing import Any

import pytest
import yaml
from jsonschema import Draft7Validator
from project import ROOT
from pydantic import ValidationError
from ruamel.yaml import YAML
from typer.testing import CliRunner

from kalmanac.cli import app
from kalmanac.commands.json_schema import values
from kalmanac.commands.json_schema.files import schema_text
from kalmanac.core.errors import InputError
from kalmanac.core.settings import Settings
from kalmanac.filters.learning.setting import Learned
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.experiments import expand
from kalmanac.pipeline.schema import Configuration, Experiment, ObservationSection, PaperSection
from kalmanac.pipeline.sweeps import Range
from kalmanac.pipeline.twin_prior import TwinPrior
from kalmanac.registry import FILTERS, MODELS

SCHEMA = json.loads(schema_text())
VALIDATOR = Draft7Validator(SCHEMA)
FILES = [
    *(ROOT / "config.yaml", ROOT / "tests/releases/9c6aea8/project/config.yaml"),
    *sorted([*ROOT.glob("examples/*/*.yaml"), *ROOT.glob("benchmarks/*.yaml")]),
]
KINDS = [*MODELS.values(), *FILTERS.values(), ObservationSection, TwinPrior, Range]
KINDS += [Learned, PaperSection]

TWIN = """\
seed: 1
experiments:
  first: &first
    model: {name: lorenz96, forcing: 8}
    observations: {stride: 2, interval: 0.05, variance: 1e-2}
    prior: {variance: 1e-1}
    filters:
      local: {name: letkf, members: 10, rotate: no, bounds: [-.inf, 1e3], compare_with: wrong}
      wrong: {name: etkf, model: {step: 0.025}}
    cycles: 50
    sweep:
      model.size: [20, 40]
      observations.variance: {from: 1e-3, to: 1, count: 2, spacing: log}
      filters.local.half_width: [4, null]
  second:
    <<: *first
    sweep: null
    fit: {model.forcing: [1e-6, .inf], filters.local.inflation: [1, 2]}
"""


def faults(text):
    return [error.message for error in VALIDATOR.iter_errors(YAML(typ="safe").load(text))]


def test_it_is_a_valid_schema():
    Draft7Validator.check_schema(SCHEMA)


def test_descriptions_and_defaults_come_from_the_classes():
    members = SCHEMA["definitions"]["filter.letkf"]["properties"]["members"]
    assert members["default"] == 40
    assert members["description"].startswith("The size of the ensemble")


@pytest.mark.parametrize("file", FILES, ids=lambda file: str(file.relative_to(ROOT)))
def test_our_experiment_files_pass(file):
    # This parser takes 1e-6 for text.
    VALIDATOR.validate(yaml.load(file.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def test_the_snippets_of_the_docs_pass():
    checked = 0
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*/*.md")):
        for block in re.findall(r"```yaml\n(.*?)```", page.read_text(), re.DOTALL):
            content = YAML(typ="safe").load(block)
            if content.keys() & (Experiment.model_fields.keys() - {"seed"}):
                content = {"experiments": {"one": content}}
            if content.keys() & Configuration.model_fields.keys():
                VALIDATOR.validate(content)
                checked += 1
    assert checked >= 8


def test_a_file_that_runs_passes_however_its_numbers_are_parsed(tmp_path):
    (tmp_path / "config.yaml").write_text(TWIN)
    assert expand(Sources.read([tmp_path / "config.yaml"]))
    assert faults(TWIN) == []
    VALIDATOR.validate(yaml.safe_load(TWIN))


@pytest.mark.parametrize(
    "experiment",
    [
        "{replicates: 3, filters: {local: {inflation: 2}}}",  # it amends another file's
        "{model: {name: 'mine.py:Tank', leak: {any: thing}}, sweep: {model.leak.any: [a, b]}}",
        "{model: {}, observations: {}, filters: {f: {name: 'lab.f:F', gain: 2}},"
        " sweep: {filters.f.speed: [1]}, fit: {filter.pull: [null, 1]}}",
        "{model: {name: two_scale_lorenz96}, fit: {model.closure.0: [0, 1]},"
        " filters: {1: {name: etkf, model: {name: truncated_lorenz96, closure: [1, 1]}}}}",
        "{filters: {f: {name: etkf, inflation: adaptive, learn: {offset: {0: {mean: 1}}}}}}",
        "{model: {name: linear, names: [x, 2]}, sweep: {model.transition: [[[1]], [[2]]]}}",
        "{observations: {file: a.csv, time: [0, month], time_origin: 2020-01-31, missing: -999,"
        " variance: [sigma, {column: 2}]}, resume: earlier.nc}",
        "{prior: {mean: 0, covariance: [[.inf, 0], [0, 1]], time: 2020-01-31T06:00:00}}",
    ],
)
def test_unusual_files_pass(experiment):
    assert faults(f"experiments: {{one: {experiment}}}") == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("seed: 1", "sead: 1"),
        ("cycles: 50", "cylces: 50"),
        ("cycles: 50", "cycles: many"),
        ("cycles: 50", "cycles: 0"),
        ("cycles: 50", "cycles: 2.5"),
        ("lorenz96", "lorenz69"),
        ("forcing: 8", "forsing: 8"),
        ("forcing: 8", "forcing: true"),
        ("forcing: 8", "rho: 8"),
        ("stride: 2", "strides: 2"),
        ("interval: 0.05", "interval: -1"),
        ("prior: {variance", "prior: {varience"),
        ("name: letkf", "name: lektf"),
        ("members: 10", "member: 10"),
        ("members: 10", "members: [10]"),
        ("rotate: no", "rotate: never"),
        ("bounds: [-.inf, 1e3]", "bounds: positive"),
        ("name: etkf", "name: etkf, particles: 5"),
        ("name: etkf", "name: etkf, inflation: adaptiv"),
        ("name: etkf", "name: etkf, learn: {forcing: {mean: high, variance: 4}}"),
        ("name: etkf", "name: etkf, learn: {forcing: {mean: 7, varianse: 4}}"),
        ("seed: 1", "papers: {mine: {titel: Mine, published: printed.csv}}"),
        ("model: {step", "model: {stepp"),
        ("model.size: [20, 40]", "model.sise: [20, 40]"),
        ("model.size: [20, 40]", "model.size: [20, large]"),
        ("model.size: [20, 40]", "model.size: 20"),
        ("model.size", "size"),
        ("observations.variance", "observations.noise"),
        ("spacing: log", "spacing: logarithmic"),
        ("count: 2", "number: 2"),
        ("local.half_width", "local.halfwidth"),
        ("model.forcing", "model.force"),
        ("inflation: [1, 2]", "inflation: [1, 2, 3]"),
    ],
)
def test_slips_fail(right, wrong):
    assert right in TWIN
    assert faults(TWIN.replace(right, wrong))


VALUES = [
    *(None, True, False, 0, 1, 2, 7, 7.0, 0.5, -1, math.inf, 2020, dt.date(2020, 1, 31)),
    *("7", "1e-6", "1_000", " 5", "inf", "yes", "No", "x", "2020-01", "%Y", "wilks", "adaptive"),
    *([], [1], [0, 1], [0.5, "1e-6"], [True], [None, 1], [0, math.inf], ["x", "y"], [1, 2, 3]),
    *([[1]], [["1e-6"]], [[1, 0], [0, 1]], [[0, 1], None], [[0, 1, 2]], [[1, "x"]], [[[1]]]),
    *({}, {"column": 2}, [{"column": 2}], {"x": [0, 1]}, {"x": {"mean": 7, "variance": "1e-6"}}),
]


def values_taken(kind, name):
    """By the setting's own validators, whatever the other settings are."""
    key = kind.model_fields[name].alias or name
    for value in VALUES:
        try:
            kind.__pydantic_validator__.validate_python(
                {key: value}, self_instance=kind.__new__(kind)
            )
        except ValidationError as error:
            if any(fault["loc"][:1] == (key,) for fault in error.errors()):
                continue
        except (InputError, TypeError, ValueError):
            continue
        yield value


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_every_value_that_a_setting_takes_passes(kind):
    kind.model_rebuild()
    properties = values.properties_of(kind)
    for name, field in kind.model_fields.items():
        schema, taken = properties[field.alias or name], list(values_taken(kind, name))
        # These are checked only once the model or the file is known.
        if not (kind is ObservationSection and field.annotation is Any):
            refused = [value for value in taken if not Draft7Validator(schema).is_valid(value)]
            assert refused == [], name
        assert taken or "enum" in str(schema), name


def test_the_table_of_irregular_settings_names_only_real_ones():
    def with_heirs(kind):
        return [kind, *(heir for each in kind.__subclasses__() for heir in with_heirs(each))]

    real = {f"{k.__name__}.{name}" for k in with_heirs(Settings) for name in k.model_fields}
    assert values._ALSO_TAKEN.keys() <= real


def test_init_links_the_schema_and_a_command_renews_it(tmp_path):
    def run(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)))

    assert run("init", tmp_path / "new").exit_code == 0
    text = (tmp_path / "new/config.yaml").read_text()
    file = tmp_path / "new" / re.match(r"# yaml-language-server: \$schema=(\./\S+)\n", text)[1]
    assert json.loads(file.read_text()) == json.loads(run("schema").output) == SCHEMA
    assert faults(text) == []

    file.write_text(json.dumps({"title": SCHEMA["title"]}))
    assert text.splitlines()[0] in run("schema", file).output
    assert json.loads(file.read_text()) == SCHEMA

    (tmp_path / "data.json").write_text("[1, 2]")
    for other in (tmp_path / "new/config.yaml", tmp_path / "data.json"):
        before, refused = other.read_text(), run("schema", other)
        assert refused.exit_code == 2
        assert other.name in refused.output
        assert other.read_text() == before
