"""Marks for tests that need a large outside tool."""

import os
import shutil
from importlib.util import find_spec

import pytest


def needs(*tools):
    """Mark a test as heavy, and skip it if a module or a program is absent. CI never skips."""
    missing = [tool for tool in tools if not (shutil.which(tool) or find_spec(tool))]
    skip = pytest.mark.skipif(
        bool(missing) and not os.environ.get("CI"), reason=f"needs {', '.join(missing)}"
    )
    return lambda test: pytest.mark.heavy(skip(test))
