"""Run every ``python`` and ``sh`` block of the manual, page by page, and follow its links.

A ``console`` block needs a queue, data that are not shipped, or many minutes. Its commands are checked, not run.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from structfalsify.cli import cli

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, languages="python|sh"):
    return re.findall(rf"^```({languages})\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name)
def test_blocks_run(page, tmp_path):
    shell = "import subprocess; subprocess.run(['bash', '-euc', {!r}], check=True)\n"
    script = "".join(code if language == "python" else shell.format(code) for language, code in blocks(page))
    (tmp_path / "page.py").write_text(script, encoding="utf-8")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=name)
def test_console_commands_name_scripts_and_options_that_exist(page):
    for line in "".join(code for _, code in blocks(page, "console")).splitlines():
        words = shlex.split(line, comments=True)
        scripts = [ROOT / word for word in words if word.startswith("scripts/")]
        assert all(script.is_file() for script in scripts), line
        if "structfalsify" in words:
            command, *arguments = words[words.index("structfalsify") + 1 :]
            cli.get_command(None, command).make_context(command, arguments)
        elif scripts and scripts[0].suffix == ".py":
            source = scripts[0].read_text(encoding="utf-8")
            assert all(f'"{word}"' in source for word in words if word.startswith("--")), line


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    listed = "".join((ROOT / index).read_text(encoding="utf-8") for index in ("README.md", "docs/validation/README.md"))
    assert [name(page) for page in PAGES if page.name not in listed] == []
