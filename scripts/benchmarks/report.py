"""What the report adds to the default study, in CPU time."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

_RUN = """
import structfalsify as sf
from fem_models.isolated_building import study
sf.falsify(study(), out={folder!r}, report=False)
"""
_REPORT = """
import time, structfalsify as sf
result = sf.load({folder!r})
start = time.process_time()
import matplotlib.figure
imported = time.process_time()
result.report(result.folder / "report.html")
print(imported - start, time.process_time() - start)
"""


def _python(code: str, folder: str) -> str:
    command = [sys.executable, "-c", code.format(folder=folder)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def rows() -> list[tuple[str, str, str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        start = sum(os.times()[2:4])
        _python(_RUN, folder)
        study = sum(os.times()[2:4]) - start
        importing, report = min((tuple(map(float, _python(_REPORT, folder).split())) for _ in range(3)), key=sum)
        size = (Path(folder) / "report.html").stat().st_size / 1e6
    ours = f"{report:.2f} s ({importing:.2f} s to import matplotlib), {size:.2f} MB"
    return [("report of the default study", ours, f"the study without it: {study:.1f} s", f"{report / study:.0%} more")]


if __name__ == "__main__":
    for row in rows():
        print(" | ".join(row))
