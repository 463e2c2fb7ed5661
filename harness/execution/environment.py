"""The machine and the software that results were measured with."""

import hashlib
import os
import platform
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info


@cache
def machine() -> str:
    return f"{platform.node()}: {_processor()}, {os.cpu_count()} CPUs, {platform.system()}"


@cache
def software() -> dict[str, str]:
    """The versions that can change a value or a time. Our own includes a hash of the numerics."""
    root, code = Path(__file__).parents[2], hashlib.sha256()
    for package in ("simulation", "pricers"):
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            code.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return {
        "pricerbench": f"{version('pricerbench')}+{code.hexdigest()[:8]}",
        "python": platform.python_version(),
        "numpy": version("numpy"),
        "scipy": version("scipy"),
    }


def version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


def describe_run(workers: int, scheduler: str | None) -> dict[str, Any]:
    libraries = (
        f"{lib['internal_api']} {lib['version']} ({lib.get('architecture', 'generic')})"
        for lib in threadpool_info()
        if lib["user_api"] == "blas"
    )
    return {
        "started": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "machine": machine(),
        "software": software(),
        "joblib": version("joblib"),
        "blas": ", ".join(sorted(set(libraries))) or "unknown",
        "cpus": os.cpu_count() or 1,
        "workers": workers,
        "scheduler": scheduler,
        "load": round(os.getloadavg()[0], 2) if hasattr(os, "getloadavg") else None,
    }


def _processor() -> str:
    with suppress(OSError, subprocess.SubprocessError):
        if platform.system() == "Darwin":
            query = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(query, text=True).strip()
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
