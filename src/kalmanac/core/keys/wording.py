"""Take out of a syntax tree what only a person reads: docstrings, type hints and messages.

A message is known by where it stands:

- in what is raised, asserted, warned, logged or printed, or names a key for `under`;
- as text passed to a `check...`, `refuse...` or `notice...` function whose result is not used;
- as text in a local variable that only such places read;
- as text in a variable or a return value that is annotated as a `Message`.

Text anywhere else counts as code, which at worst recomputes something needlessly.
"""

import ast

_SPEAKING = ("print", "warnings.warn", "log.debug", "log.info", "log.warning", "log.error")
_LABELLING = ("under", "spending")
_CHECKING = ("check", "refuse", "notice")


def without_wording(statement: ast.stmt) -> ast.stmt:
    """The top-level statement, changed in place."""
    stripped: ast.stmt | None = _Stripper().visit(statement)
    return stripped or ast.Pass()


class _Stripper(ast.NodeTransformer):
    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        read_before = _names_read(node)
        if _is_message(node.returns):
            for child in ast.walk(node):
                if isinstance(child, ast.Return):
                    _TextMask().visit(child)
        node.returns = None
        self.generic_visit(node)
        while spoken := read_before - (read := _names_read(node)):
            read_before = read
            for child in ast.walk(node):
                if isinstance(child, ast.Assign) and _names_bound(child) <= spoken:
                    _TextMask().visit(child)
        return node

    def visit_arg(self, node: ast.arg) -> ast.AST:
        node.annotation = None
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        if node.value and _is_message(node.annotation):
            node.value = _TextMask().visit(node.value)
        return self.generic_visit(node)

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        if isinstance(node.value, ast.Constant):
            return None
        if isinstance(node.value, ast.Call):
            callee = _dotted(node.value.func)
            if callee in _SPEAKING:
                return None
            if callee.rpartition(".")[2].lstrip("_").startswith(_CHECKING):
                _TextMask().visit(node.value)
        return self.generic_visit(node)

    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        # The kind of error stays, since some are caught.
        if isinstance(node.exc, ast.Call):
            return ast.Raise(ast.Constant(_dotted(node.exc.func)), None)
        return node

    def visit_Assert(self, node: ast.Assert) -> ast.AST:
        node.msg = None
        return node

    def visit_withitem(self, node: ast.withitem) -> ast.AST:
        entered = node.context_expr
        if isinstance(entered, ast.Call) and _dotted(entered.func) in _LABELLING:
            entered.args = []
        return node


class _TextMask(ast.NodeTransformer):
    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        return ast.Constant("") if isinstance(node.value, str) else node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        return ast.Constant("")


def _is_message(annotation: ast.expr | None) -> bool:
    return annotation is not None and "Message" in _names_read(annotation)


def _names_read(node: ast.AST) -> set[str]:
    names = (child for child in ast.walk(node) if isinstance(child, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Load)}


def _names_bound(node: ast.Assign) -> set[str]:
    """With an empty name for a target that is no plain variable."""
    targets = (t for each in node.targets for t in getattr(each, "elts", [each]))
    return {target.id if isinstance(target, ast.Name) else "" for target in targets}


def _dotted(node: ast.expr) -> str:
    if isinstance(node, ast.Attribute):
        return f"{_dotted(node.value)}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""
