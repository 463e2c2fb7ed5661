"""`depends_on`: files that a pricer reads, so that a change to one recomputes its cells."""

import glob
import os
from pathlib import Path
from typing import Any

from harness.study.cases import listed, locate


def patterns_in(given: Any) -> tuple[str, ...]:
    patterns = () if given is None or given in ([], ()) else listed("depends_on", given)
    if not all(isinstance(p, (str, os.PathLike)) and str(p).strip() for p in patterns):
        raise ValueError(
            f'depends_on must be a list of files, such as ["weights/*.npy"], got {given!r:.60}'
        )
    return tuple(map(str, patterns))


def files_for(patterns: tuple[str, ...], folder: Path) -> tuple[Path, ...]:
    """A pattern is a file, a folder, or a glob in which `**` crosses folders."""
    found: set[Path] = set()
    for pattern in patterns:
        matches = [literal] if (literal := locate(folder, pattern)).exists() else []
        wanted = os.path.expanduser(pattern.strip().replace("\\", "/"))
        matches = matches or [
            folder / n for n in glob.glob(wanted, root_dir=folder, recursive=True)
        ]
        inside = (path for match in matches for path in (match, *match.rglob("*")))
        files = {p.absolute() for p in inside if p.is_file() and "__pycache__" not in p.parts}
        if not files:
            raise ValueError(f"depends_on: no file matches {pattern!r} in {folder.absolute()}")
        found |= files
    return tuple(sorted(found))
