"""Follow each page of the manual in an empty folder, and check its links.

A code block that opens with `# name.ext` is saved as that file. Other `sh`, `python` and `pycon`
blocks are run, unless a `<!-- not run: reason -->` comment stands above them.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^(<!-- not run: [^\n]*\n)?```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNNERS = {
    "sh": ["bash", "-e"],
    "python": [sys.executable],
    "pycon": [sys.executable, "-m", "doctest"],
}


def follow(page, folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    for skipped, language, code in BLOCK.findall(page.read_text("utf-8")):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            (folder / named[1]).write_text(code, "utf-8")
        elif not skipped:
            print(f"\n--- {page.name}: {code.splitlines()[0]}", flush=True)
            (folder / "block").write_text(code, "utf-8")
            if run([*RUNNERS[language], "block"], folder):
                sys.exit(f"{page.name}: this block failed:\n{code}")


def run(command, folder):
    """The command's exit status. Nothing that it started in the background outlives it."""
    process = subprocess.Popen(command, cwd=folder, start_new_session=True)
    try:
        return process.wait(timeout=900)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", page.read_text("utf-8"))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield f"{page.name}: broken link {link}"


if __name__ == "__main__":
    pages = [*map(Path, sys.argv[1:])] or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if broken := [problem for page in pages for problem in broken_links(page)]:
        sys.exit("\n".join(broken))
    for page in pages:
        with tempfile.TemporaryDirectory() as folder:
            follow(page, Path(folder))
