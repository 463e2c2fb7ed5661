"""The machine and the software that results were measured with."""

import hashlib
import os
import platform
import re
import subprocess
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from joblib import cpu_count
from threadpoolctl import threadpool_info

_MAC_REGISTRY = ("/usr/sbin/ioreg", "-rd1", "-c", "IOPlatformExpertDevice")


@cache
def machine() -> str:
    return f"{platform.node()}: {_processor()}, {os.cpu_count()} CPUs, {platform.system()}"


@cache
def machine_id() -> str | None:
    """What stays when the host's name changes, hashed since the system's own id is private."""
    found = ""
    with suppress(OSError, subprocess.SubprocessError):
        if platform.system() == "Darwin":
            listing = subprocess.check_output(_MAC_REGISTRY, text=True, errors="replace")
            found = "".join(re.findall(r'"IOPlatformUUID" = "(.*)"', listing))
        else:
            found = Path("/etc/machine-id").read_text().strip()
    if not found and platform.system() != "Darwin":  # a Mac varies its network address too
        found = str(uuid.getnode())
    return hashlib.sha256(f"pricerbench {found}".encode()).hexdigest()[:16] if found else None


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
        "machine_id": machine_id(),
        "software": software(),
        "joblib": version("joblib"),
        "blas": ", ".join(sorted(set(libraries))) or "unknown",
        "cpus": cpu_count(),  # those that affinity and a container's quota leave to this process
        "all_cpus": os.cpu_count() or 1,  # which the load is a share of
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
