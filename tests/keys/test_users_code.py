"""Keys of users' code: each kind of edit changes them, and what cannot be seen raises a doubt."""

import os
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest
import xarray as xr

import kalmanac as ka
from kalmanac.core import plugins
from kalmanac.registry import build_model

MODEL = """\
import functools, json, math
from pathlib import Path
import numpy as np
import kalmanac as ka
{}
class M(ka.models.Map):
    start = (0.0,)
    {}
    def next_state(self, state, time):
        return 0 * state[0] + {}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    plugins.forget_loaded()


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(dedent(text))
        os.utime(name, (4e9, 4e9))  # so that no date tells of an edit


def loaded(above, result, inside="", files=(), reference="model.py:M", **settings):
    """The value that the model gives in Python, and its evidence."""
    write({"model.py": MODEL.format(dedent(above), inside, result), **dict(files)})
    plugins.forget_loaded()
    model = plugins.load(reference)(**settings)
    description = plugins.describe(model)
    evidence = plugins.evidence_for(description["class"], description)
    return float(np.ravel(model.next_state(np.zeros(1), 0.0))[0]), evidence


# Each is what stands above the class, the method's result, and other files. <K> is edited.
SEEN = {
    "constant": ("K = <K>", "K", {}),
    "helper": ("def k(): return <K>", "k()", {}),
    "closure": ("def make(k): return lambda: k\nf = make(<K>)", "f()", {}),
    "default": ("def f(k=<K>): return k", "f()", {}),
    "keyword default": ("def f(*, k=<K>): return k", "f()", {}),
    "partial": ("f = functools.partial(max, <K>)", "f(0)", {}),
    "cached": ("@functools.cache\ndef f(): return <K>", "f()", {}),
    "decorated": (
        """
        def plus(f):
            return functools.wraps(f)(lambda x: f(x) + <K>)
        sin = plus(math.sin)
        """,
        "sin(0)",
        {},
    ),
    "vectorised": ("f = np.vectorize(lambda x: x + <K>)", "f(0)", {}),
    "jitted": ("import numba\nK = <K>\n@numba.njit\ndef f(): return K", "f.py_func()", {}),
    "set": ("S = {'a', 'b', <K>}", "len(S) - 1 - (1.0 in S)", {}),
    "dataclass": (
        "import dataclasses\n@dataclasses.dataclass\nclass P: k: float = 0\np = P(<K>)",
        "p.k",
        {},
    ),
    "class attribute": ("class P: k = <K>", "P.k", {}),
    "property": ("class P:\n    @property\n    def k(self): return <K>\np = P()", "p.k", {}),
    "slots": ("class P: __slots__ = ('k',)\np = P(); p.k = <K>", "p.k", {}),
    "named tuple": ("import collections\np = collections.namedtuple('P', 'k')(<K>)", "p.k", {}),
    "enum": ("import enum\nclass P(enum.Enum): K = <K>", "P.K.value", {}),
    "keys as attributes": (
        "class P(dict): __getattr__ = dict.__getitem__\np = P(k=<K>)",
        "p.k",
        {},
    ),
    "masked": ("A = np.ma.array([1.0, 1.0], mask=[0, <K> < 2])", "A.sum()", {}),
    "spline": (
        "from scipy.interpolate import CubicSpline\nf = CubicSpline([0, 1], [<K>, 0])",
        "f(0)",
        {},
    ),
    "distribution": ("from scipy.stats import norm\nD = norm(<K>)", "D.mean()", {}),
    "sparse": ("from scipy import sparse\nA = sparse.csr_array([[<K>]])", "A[0, 0]", {}),
    "built-in model": ("L = ka.models.Lorenz96(forcing=<K>)", "L.forcing", {}),
    "text file": ("P = tuple(np.loadtxt('p.txt'))", "P[0]", {"p.txt": "<K> 0"}),
    "json": ("P = json.loads(Path('p.json').read_text())", "P['k']", {"p.json": '{"k": <K>}'}),
    "yaml": (
        "from ruamel.yaml import YAML\nP = YAML().load(Path('p.yaml'))",
        "P['a']['k']",
        {"p.yaml": "a: {k: <K>}"},
    ),
    "ini": (
        "import configparser\nP = configparser.ConfigParser(); P.read('p.ini')",
        "float(P['a']['k'])",
        {"p.ini": "[a]\nk = <K>"},
    ),
    "pandas": ("import pandas\nT = pandas.read_csv('p.csv')", "T.k[0]", {"p.csv": "n,k\na,<K>"}),
    "archive": ("np.savez('p.npz', k=<K>); P = np.load('p.npz')", "P['k']", {}),
    "module attribute": ("import helper", "helper.K", {"helper.py": "K = <K>"}),
    "whole module": ("import helper", "getattr(helper, 'K')", {"helper.py": "import os\nK = <K>"}),
    "star import": ("from helper import *", "K", {"helper.py": "K = <K>"}),
    "package": (
        "import lab.physics",
        "lab.physics.rate()",
        {
            "lab/__init__.py": "",
            "lab/physics.py": "from .deep.constants import K\ndef rate(): return K",
            "lab/deep/constants.py": "K = <K>",
        },
    ),
    "late import": (
        "def f():\n    from helper import J, K\n    return K",
        "f()",
        {"helper.py": "J, K = 0, <K>"},
    ),
    "late module": (
        "def f():\n    import lab.a.b as c\n    return [c.K for _ in 'x'][0]",
        "f()",
        {"lab/a/b.py": "K = <K>"},
    ),
    "own path": (
        "import sys; sys.path.insert(0, 'lib')\nfrom constants import K",
        "K",
        {"lib/constants.py": "K = <K>"},
    ),
}


@pytest.mark.parametrize("kind", SEEN)
def test_an_edit_changes_the_key_and_undoing_it_restores_it(kind):
    def with_value(k):
        above, result, files = SEEN[kind]
        edited = {name: text.replace("<K>", str(k)) for name, text in files.items()}
        value, evidence = loaded(above.replace("<K>", str(k)), result, files=edited)
        assert (value, evidence.doubts) == (k, ())
        return evidence.key

    assert with_value(1.0) == with_value(1.0) != with_value(2.0)


def test_keys_are_the_same_in_another_process():
    """A job must find the key that was planned, whatever Python's random hashes are."""
    for index, (above, result, files) in enumerate(SEEN.values()):
        texts = {"model.py": MODEL.format(dedent(above), "", result), **files}
        write({f"{index}/{name}": text.replace("<K>", "1.0") for name, text in texts.items()})
    program = f"""
        import os
        from kalmanac.core.plugins import evidence_for
        for index in range({len(SEEN)}):
            os.chdir(str(index))
            print(evidence_for("model.py:M").key)
            os.chdir("..")
    """
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", dedent(program)], env={**os.environ, "PYTHONHASHSEED": seed}
        ).split()
        for seed in "12"
    )
    assert dict(zip(SEEN, first, strict=True)) == dict(zip(SEEN, second, strict=True))


def test_a_dataset_that_is_read_lazily_counts_by_its_values():
    keys = set()
    for k in (1.0, 2.0):
        xr.Dataset({"k": ("x", [k])}).to_netcdf("p.nc")
        value, evidence = loaded(
            "import xarray\nD = xarray.open_dataset('p.nc')\nD.close()", "D.k[0]"
        )
        assert (value, evidence.doubts) == (k, ())
        keys.add(evidence.key)
        plugins.load("model.py:D").close()
    assert len(keys) == 2


def test_comments_layout_and_unused_code_do_not_count():
    plain = loaded("def f(x):\n    return x if x else 1.0\nUNUSED = 1", "f(0)")
    above = """
        def g(): pass
        def f(x):
            'Why.'
            return (
                x if x
                else 1.0)  # so
        UNUSED = 2
    """
    assert loaded(above, "f(0)") == plain


@pytest.mark.parametrize(
    ("above", "result", "doubt"),
    [
        ("", "np.loadtxt('p.txt')", "line 10: next_state uses numpy.loadtxt"),
        ("", "float(open('p.txt').readline())", "open"),
        ("P = Path('p.txt')", "float(P.read_text())", "uses .read_text"),
        (
            "from numpy import loadtxt as get\nf = functools.cache(lambda: get('p.txt'))",
            "f()",
            "line 6",
        ),
        ("from ruamel.yaml import YAML", "YAML().load(Path('p.txt'))", "ruamel"),
        ("import os", "float(os.environ.get('K', 1))", "os.environ"),
        ("from os import environ", "float(environ.get('K', 1))", "os.environ"),
        ("import time as clock", "0 * clock.time()", "time.time"),
        ("K = 1", "globals()['K']", "globals"),
        ("def f():\n    global N\n    N = 1\n    return N", "f()", "changes the global N"),
        ("import threading\nL = threading.Lock()", "L.locked()", "cannot be seen"),
        ("import filelock", "len(filelock.FileLock('x').lock_file)", "filelock"),
    ],
)
def test_what_cannot_be_seen_raises_a_doubt_that_depends_on_settles(above, result, doubt):
    write({"p.txt": "1"})
    assert doubt in loaded(above, result)[1].doubts[0]
    settled = loaded(above, result, "depends_on = ['p.txt']")[1]
    assert settled.doubts == ()
    write({"p.txt": "2"})
    assert loaded(above, result, "depends_on = ['p.txt']")[1].key != settled.key


@pytest.mark.parametrize(
    "inside",
    [
        "depends_on = 'data'",
        "depends_on = ['data/*.txt']",
        "depends_on: list[str] = ['data/a.txt']",
        "file: str = 'data/a.txt'\n    @property\n    def depends_on(self): return [self.file]",
    ],
)
def test_depends_on_takes_folders_patterns_and_settings(inside):
    first, second = (loaded("", "1", inside, {"data/a.txt": text})[1].key for text in "12")
    assert first != second


def test_depends_on_must_name_files():
    with pytest.raises(ka.InputError, match=r"M: depends_on lists p\.txt, but there is no such"):
        loaded("", "1", "depends_on = ['p.txt']")
    with pytest.raises(ka.InputError, match="should be a list of files, not 3"):
        loaded("", "1", "depends_on = 3")


@pytest.mark.parametrize("late", [False, True])
def test_two_folders_never_share_a_module(late):
    above = (
        "def k():\n    import constants\n    return constants.K"
        if late
        else "from constants import K"
    )
    for k in (1, 2):
        text = MODEL.format(above, "", "k()" if late else "K")
        write({f"v{k}/constants.py": f"K = {k}", f"v{k}/model.py": text})
    models = [plugins.load(f"v{k}/model.py:M")() for k in (1, 2)]
    assert [model.next_state([0], 0) for model in models] == [1, 2]
    assert "constants" not in sys.modules


@pytest.mark.parametrize(
    ("reference", "file"),
    [
        ("base:M", ""),
        ("lab.models:M", "from .own import M"),
        ("lab/models.py:M", "from lab.own import M"),
        ("lab/models.py:M", "from .own import M"),
        (
            "lab/models.py:Made",
            "from .own import M\ndef make():\n    class A(M): pass\n    return A\nMade = make()",
        ),
    ],
)
def test_a_job_finds_a_class_however_it_was_named(reference, file):
    text = MODEL.format("", "", "3.0")
    write({"sub/base.py": text, "sub/lab/own.py": text, "sub/lab/models.py": file})
    write({"sub/lab/__init__.py": ""})
    description = plugins.describe(plugins.load(reference, Path("sub"))(step=2))
    plugins.forget_loaded()
    again = plugins.rebuild(description)
    assert (again.step, again.next_state([0], 0)) == (2, 3)


def test_a_module_that_a_library_makes_up_stays_imported():
    loaded("import sys, types\nsys.modules['made_up'] = types.ModuleType('made_up')", "1")
    assert sys.modules.pop("made_up")


def test_an_error_in_a_helper_names_its_line():
    with pytest.raises(ka.InputError, match=r"^helper\.py, line 2: ZeroDivisionError"):
        loaded("import helper", "1", files={"helper.py": "\nK = 1 / 0"})
    with pytest.raises(ka.InputError, match=r"^helper\.py, line 1: '\(' was never closed"):
        loaded("import helper", "1", files={"helper.py": "K = ("})


@pytest.mark.parametrize("kind", ["np.ndarray", "NDArray[np.float64]", "np.ndarray | None"])
def test_an_array_setting_reaches_a_job_as_an_array(kind):
    inside = f"u: {kind} = np.array([1.0, np.nan])\n    f: object = math.sin"
    write({"model.py": MODEL.format("from numpy.typing import NDArray", inside, "1.0")})
    kind = plugins.load("model.py:M")
    for settings, expected in (({}, [1, np.nan]), ({"u": [2, 3.5]}, [2, 3.5])):
        again = plugins.rebuild(plugins.describe(kind(**settings)))
        assert isinstance(again.u, np.ndarray) and again.f(0) == 0
        np.testing.assert_array_equal(again.u, expected)
    with pytest.raises(ka.InputError, match="u: should be an array of numbers"):
        build_model({"name": "model.py:M", "u": [[1], [2, 3]]}, Path())


def test_a_setting_that_a_job_would_convert_again_is_refused():
    inside = "angle: Annotated[float, AfterValidator(lambda x: x / 57)] = 0.0"
    above = "from typing import Annotated\nfrom pydantic import AfterValidator"
    with pytest.raises(ka.InputError, match="the setting angle cannot be handed to a job"):
        loaded(above, "1", inside, angle=90)
