"""Run each benchmark in a process of its own, one after another, and print their rows as one Markdown table."""

import json
import os
import platform
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
_ROWS = "import importlib, json, sys; print(json.dumps(importlib.import_module(sys.argv[1]).rows()))"


def main(names: list[str]) -> int:
    known = sorted(path.stem for path in FOLDER.glob("[!_]*.py") if "\ndef rows(" in path.read_text(encoding="utf-8"))
    if unknown := set(names) - set(known):
        sys.exit(f"there is no benchmark {unknown.pop()!r}; choose from {', '.join(known)}")
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores\n")
    print("| what | ours | baseline, same run | ratio |\n|---|---|---|---|")
    status = 0
    for name in names or known:
        done = subprocess.run(
            [sys.executable, "-c", _ROWS, name], cwd=FOLDER, env=environment, capture_output=True, text=True
        )
        print(f"| **{name}** | | | |")
        if done.returncode:
            print(f"| failed | | | |\n{done.stderr[-2000:]}", flush=True)
            status = 1
            continue
        for row in json.loads(done.stdout.splitlines()[-1]):
            print(f"| {' | '.join(row)} |", flush=True)
    return status


sys.exit(main(sys.argv[1:]))
