"""What a result was computed with."""

import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from dcexp import __version__

_LIBRARIES = "numpy", "scipy", "numba", "osqp", "daqp", "piqp", "highspy", "scikit-learn", "bkmeans"


def this_machine(threads: int) -> dict[str, Any]:
    versions = [f"dcexp {__version__}", f"python {platform.python_version()}"]
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    cpu = _field("/proc/cpuinfo", "model name") or platform.processor() or platform.machine()
    return {
        "host": platform.node(),
        "cpu": cpu,
        "threads": threads,
        "versions": ", ".join(versions),
    }


def forget_peak_memory() -> None:
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_bytes(b"5")


def peak_memory() -> float | None:
    """The most MiB that this process has held since `forget_peak_memory`, where Linux tells."""
    peak = _field("/proc/self/status", "VmHWM")
    return round(int(peak.split()[0]) / 1024, 1) if peak else None


def _field(path: str, name: str) -> str | None:
    with suppress(OSError):
        if found := re.search(rf"^{name}\s*:\s*(.+)", Path(path).read_text(), re.MULTILINE):
            return found[1]
    return None
