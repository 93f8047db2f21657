"""Keys of Kalmanac's own code cover all that a point runs, and nothing else."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from project import ROOT, SMALL

from kalmanac.core import fingerprint as hashing
from kalmanac.core.keys import definitions, modules, sources
from kalmanac.core.keys.wording import without_wording
from kalmanac.pipeline.compute import compute_point
from kalmanac.pipeline.experiment_file import Sources
from kalmanac.pipeline.experiments import expand
from kalmanac.pipeline.point_code import stage_module
from kalmanac.registry import FILTERS, MODELS

STAGES = [f"kalmanac.pipeline.stages.{s}.compute" for s in ("truth", "observations", "estimate")]
OF_PAPERS = [
    reference.replace(":", ".")
    for reference in set(re.findall(r"kalmanac[\w.]+:\w+", (ROOT / "config.yaml").read_text()))
]
TWIN = [*STAGES, *map(hashing.name_of, [*MODELS.values(), *FILTERS.values()]), *OF_PAPERS]


def code_of(source):
    return ast.dump(without_wording(ast.parse(source).body[0]))


@pytest.mark.parametrize(
    "body",
    [
        '"""{}"""',
        'raise InputError(f"{} {{x}}", "key")',
        'cause = "{}"; text = f"{{cause}}!"; raise InputError(text)',
        'assert x, "{}"',
        'warnings.warn(Notice("{}"))',
        'check_length(x, 3, "{}")',
        'self.refuse_together("{}" if x else "b")',
        'text: Message = "{}"',
    ],
)
def test_rewording_a_message_changes_no_code(body):
    assert len({code_of(f"def f(x):\n    {body.format(word)}") for word in ("one", "two")}) == 1


@pytest.mark.parametrize(
    "body",
    [
        'return streams.named("{}")',
        'return checked(x, "{}")',
        'name = "{}"; use(name); raise InputError(name)',
        'x.name = "{}"; raise InputError(x)',
        "count = {}(x); log.debug(count)",
        "raise {}()",
        "check_size({})",
    ],
)
def test_what_only_resembles_a_message_counts(body):
    assert len({code_of(f"def f(x):\n    {body.format(word)}") for word in ("one", "two")}) == 2


def test_no_sentence_is_in_the_key_of_a_twin_experiment():
    """If this fails, write the message in one of the places that `wording.py` lists."""
    sentences = {
        text
        for module, name in hashing.reached_from(*TWIN)
        for text in re.findall(r"""\(Constant (['"].*?['"]) None""", module.definitions[name].code)
        if re.search(r"[a-z]{2} [a-z]", text)
    }
    assert sentences == {"'First-class function type feature is experimental'"}  # of numba's


def test_a_twin_experiment_reaches_no_reader_command_plot_or_report():
    reached = {module.name for module, _ in hashing.reached_from(*TWIN)}
    apart = ("data", "cli", "commands", "plots", "report", "driver", "api", "core.text_files")
    apart += ("pipeline.data_file", "pipeline.experiment_file", "pipeline.schema", "pipeline.store")
    assert {name for name in reached if name.removeprefix("kalmanac.").startswith(apart)} == set()
    measured = hashing.reached_from("kalmanac.pipeline.stages.measurements.compute")
    assert "kalmanac.core.text_files" in {module.name for module, _ in measured}


def test_a_filter_is_in_no_key_but_its_own_and_those_of_its_heirs():
    reached = {
        kind: {
            f"{m.name}.{name}" for m, name in hashing.reached_from(hashing.name_of(kind), *STAGES)
        }
        for kind in [*FILTERS.values(), *MODELS.values()]
    }
    for edited in FILTERS.values():
        affected = {kind for kind, names in reached.items() if hashing.name_of(edited) in names}
        assert affected == {kind for kind in reached if issubclass(kind, edited)}


MODULE = '''\
"""About."""
from kalmanac.neighbour import scale, unused
from math import sin as wave
LIMIT = 1
def helper(x: int) -> int: return 2
def first(): return helper() + LIMIT + wave(1)
def second():
    from kalmanac import neighbour
    return 3 * scale + neighbour.late
'''
NEIGHBOUR = "scale = 1\nunused = 1\nlate = 1\n"


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("About", "Other", [False, False]),
        ("LIMIT = 1", "LIMIT = (\n 1  # why\n)", [False, False]),
        ("x: int", "x: float", [False, False]),
        ("unused = 1", "unused = 2", [False, False]),
        ("return 2", "return 2.0", [True, False]),
        ("LIMIT = 1", "LIMIT = 2", [True, False]),
        ("import sin", "import cos", [True, False]),
        ("scale = 1", "scale = 2", [False, True]),
        ("late = 1", "late = 2", [False, True]),
        ("late = 1", "late = 1\nlate += 1", [False, True]),
    ],
)
def test_a_definition_depends_on_what_it_reaches(old, new, changed, monkeypatch):
    def hashes(edit):
        texts = {"kalmanac": "", "kalmanac.module": MODULE, "kalmanac.neighbour": NEIGHBOUR}
        tables = {name: definitions.analyse(name, edit(text)) for name, text in texts.items()}
        monkeypatch.setattr(hashing, "module_named", tables.get)
        monkeypatch.setattr(hashing, "_meant_by", meant_by)
        return [
            hashing.fingerprint.__wrapped__(f"kalmanac.module.{x}") for x in ("first", "second")
        ]

    meant_by = hashing._meant_by.__wrapped__
    before, after = hashes(str), hashes(lambda text: text.replace(old, new))
    assert [a != b for a, b in zip(before, after, strict=True)] == changed


def test_a_kept_table_is_used_only_if_it_is_sound_and_of_the_same_text(tmp_path, monkeypatch):
    def table(text):
        return vars(modules.analysed_once("kalmanac.module", text.encode()))

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    fresh = table(MODULE)
    (first,) = tmp_path.glob("*/*")
    with monkeypatch.context() as patch:
        patch.setattr(modules, "analyse", None)
        assert table(MODULE) == fresh
    assert table(MODULE.replace("return 2", "return 3")) != fresh
    (second,) = set(tmp_path.glob("*/*")) - {first}
    for damaged in (second.read_bytes(), first.read_bytes()[:-5], b""):
        first.write_bytes(damaged)
        assert table(MODULE) == fresh


def test_every_function_that_a_point_runs_is_in_its_key(tmp_path):
    (tmp_path / "config.yaml").write_text(
        SMALL.replace("cycles: 60", "cycles: 60\n    keep: skill")
    )
    [experiment] = expand(Sources.read([tmp_path / "config.yaml"])).values()

    def compute(point):
        inputs = {name: compute(each) for name, each in point.inputs.items()}
        compute_point(point.stage, point.parameters, inputs)  # which imports and compiles
        ran = set()
        sys.setprofile(lambda frame, *_: ran.add((frame.f_globals["__name__"], frame.f_code)))
        try:
            record = compute_point(point.stage, point.parameters, inputs)
        finally:
            sys.setprofile(None)
        roles = [role for role in ("model", "filter", "filter_model") if role in point.parameters]
        roots = [point.parameters[role]["class"].replace(":", ".") for role in roles]
        roots.append(f"{stage_module(point.stage, point.parameters)}.compute")
        covered = {f"{module.name}.{name}" for module, name in hashing.reached_from(*roots)}
        written = [
            (module, code)
            for module, code in ran
            if "<" not in code.co_filename + code.co_qualname[0]
        ]
        names = {f"{module}.{code.co_qualname.partition('.')[0]}" for module, code in written}
        ours = {name for name in names if name.startswith("kalmanac.")}
        assert len(ours) > 10
        left = {name for name in ours - covered if not name.startswith(hashing.DECIDE_NO_NUMBER)}
        finding = ("pipeline.compute", "pipeline.point_code", "core.json_settings")
        assert {name for name in left if not name.partition(".")[2].startswith(finding)} == set()
        return record

    for run in experiment.samples + experiment.runs[:1]:
        compute(run.estimate)


def test_an_edit_that_keeps_size_and_date_is_imported(tmp_path):
    """Python alone would trust the bytecode that it has cached."""
    package = tmp_path / "kalmanac"
    for file in (
        "__init__",
        "core/__init__",
        "core/former_names",
        "core/keys/__init__",
        "core/keys/sources",
    ):
        (package / file).parent.mkdir(parents=True, exist_ok=True)
        (package / f"{file}.py").write_bytes(Path(sources.PACKAGE, f"{file}.py").read_bytes())
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": ""}
    for value in "12":
        (package / "edited.py").write_text(f"print({value})")
        os.utime(package / "edited.py", (4e9, 4e9))
        command = [sys.executable, "-c", "import kalmanac.edited"]
        assert subprocess.check_output(command, env=environment, text=True).strip() == value
    assert list(package.glob("__pycache__/edited*"))
