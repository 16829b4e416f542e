"""The core's text for the user is made with `say`, so that it can be translated and given in other units."""

import ast
import re
from pathlib import Path

import pytest

import leaklocator

ROOT = Path(leaklocator.__file__).parent
TEXT_ARGUMENT = {"InputError": 0, "warn": 0, "warning": 0, "progress": 1, "Finding": 2}


def name_of(node):
    return getattr(node, "id", getattr(node, "attr", ""))


def calls_in(tree):
    return (node for node in ast.walk(tree) if isinstance(node, ast.Call))


def plain_parts(node, scope, seen=()):
    """The f-strings and phrases that an expression is made of, following the function's own variables."""
    if isinstance(node, ast.JoinedStr) or (
        isinstance(node, ast.Constant) and re.search("[a-z] [a-z]", str(node.value))
    ):
        yield node
    elif isinstance(node, ast.Name) and node.id not in seen:
        for each in ast.walk(scope):
            targets = each.targets if isinstance(each, ast.Assign) else [getattr(each, "target", None)]
            if getattr(each, "value", None) and any(getattr(target, "id", "") == node.id for target in targets):
                yield from plain_parts(each.value, scope, (*seen, node.id))
    elif isinstance(node, (ast.IfExp, ast.BinOp, ast.List, ast.Tuple, ast.ListComp)):
        for part in ast.iter_child_nodes(node):
            yield from plain_parts(part, scope, seen)


def plain_messages(source):
    lines = set()
    for scope in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)):
        texts = [ast.Name("warnings")]
        for call in calls_in(scope):
            name = name_of(call.func)
            if name == "refusal" or (name in ("append", "insert") and name_of(call.func.value) == "warnings"):
                texts += call.args
            elif name in TEXT_ARGUMENT:
                texts += call.args[TEXT_ARGUMENT[name] :][:1]
        lines |= {part.lineno for text in texts for part in plain_parts(text, scope)}
    return sorted(lines)


@pytest.mark.parametrize(
    "body",
    [
        'raise InputError(f"no {x}")',
        'cause = f"no {x}" if x else say("none"); raise sheet.refusal(cause, 3)',
        'warnings.append("It is so.")',
        'warnings += [f"{x}!" for x in y]',
        'progress(0.5, "Doing things")',
    ],
)
def test_the_check_sees_plain_text(body):
    assert plain_messages(f"def f():\n    {body}") == [2]


def test_no_error_warning_or_stage_of_the_core_is_plain_text():
    paths = list((ROOT / "core").rglob("*.py"))
    paths.remove(ROOT / "core" / "quantities.py")  # which messages are built on
    found = {str(path.relative_to(ROOT)): plain_messages(path.read_text(encoding="utf-8")) for path in paths}
    assert len(found) > 100 and not {path: lines for path, lines in found.items() if lines}


def test_every_template_is_a_literal_whose_fields_are_given():
    """Many are on paths that no other test takes, where a missing value would hide the real error."""
    wrong, count = [], 0
    for path in (path for part in ("core", "gis", "features", "ui") for path in (ROOT / part).rglob("*.py")):
        for call in calls_in(ast.parse(path.read_text(encoding="utf-8"))):
            if getattr(call.func, "id", "") == "say":
                count, given = count + 1, {keyword.arg for keyword in call.keywords}
                template = call.args[0].value if isinstance(call.args[0], ast.Constant) else None
                if template is None or not (None in given or set(re.findall(r"\{(\w+)", template)) <= given):
                    wrong.append(f"{path.name}:{call.lineno}")
    assert count > 500 and not wrong
