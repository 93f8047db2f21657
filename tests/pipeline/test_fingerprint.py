from kalmanac.core.fingerprint import fingerprint, function_fingerprint

SOURCE = '''\
"""About."""
from neighbour import scale
LIMIT = 1
def helper(): return 2
def first(): return helper() + LIMIT
def second(): return 3
'''


def hashes(folder, source=SOURCE, neighbour="scale = 1"):
    (folder / "neighbour.py").write_text(neighbour)
    file = folder / "module.py"
    file.write_text(source)
    return fingerprint([file]), *(function_fingerprint(file, name) for name in ("first", "second"))


def changed(folder, **edit):
    return [a != b for a, b in zip(hashes(folder), hashes(folder, **edit), strict=True)]


def test_comments_docstrings_and_layout_do_not_count(tmp_path):
    edited = SOURCE.replace("About", "Other").replace("LIMIT = 1", "LIMIT = (\n 1  # why\n)")
    assert changed(tmp_path, source=edited) == [False, False, False]


def test_a_function_depends_on_what_it_uses(tmp_path):
    assert changed(tmp_path, source=SOURCE.replace("return 2", "return 4")) == [True, True, False]
    assert changed(tmp_path, source=SOURCE.replace("return 3", "return 4")) == [True, False, True]
    assert changed(tmp_path, neighbour="scale = 2") == [True, True, True]
