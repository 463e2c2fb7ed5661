"""Noticing a setting that a script changed on a module, which its workers will not see."""

import ast
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pricers.plugins.sources import Snapshot


def changed_constants(snapshot: Snapshot) -> Iterator[str]:
    """Module constants that differ here from their text, which is all that a worker gets."""
    for source in snapshot.sources:
        live = getattr(sys.modules.get(source.name), "__dict__", {})
        if live.get("__file__") and Path(live["__file__"]).resolve() == Path(source.path):
            for name, written in _constants(source.text).items():
                now = live.get(name, written)
                if isinstance(now, (int, float, str)) and now != written:
                    yield f"{name} is {now!r:.40} here, but {written!r:.40} in {source.path}"


def _constants(text: bytes) -> dict[str, object]:
    """The top-level names that are assigned once in all the text, to a number or a string."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return {}
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    stores = Counter(name.id for name in names if isinstance(name.ctx, ast.Store))
    found = {}
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                with suppress(ValueError, TypeError):
                    found[name] = ast.literal_eval(value or ast.Constant(None))
    return {k: v for k, v in found.items() if stores[k] == 1 and isinstance(v, (int, float, str))}
