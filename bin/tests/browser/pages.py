"""Makes replay pages with the real command, and starts the browser that shows them."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

ROOT = Path(__file__).resolve().parents[3]
SAYAGAIN = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "debug" / "sayagain"


def walk_through() -> str:
    """The flags of the run that docs/paper.md walks through."""
    lines = (ROOT / "docs" / "paper.md").read_text().splitlines()
    command = next(line for line in lines if "two-errors.txt" in line)
    return command.removeprefix("sayagain sim ").removesuffix(" --plot replay.html")


def make(flags: str, path: Path) -> Path:
    """Writes the page of a simulation. A session that fails has a page too."""
    command = [str(SAYAGAIN), "sim", *shlex.split(flags), "--plot", str(path)]
    ended = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300, check=False)
    assert ended.returncode in (0, 1), ended.stderr
    return path


@contextmanager
def chromium() -> Iterator[Browser]:
    """The system's Chromium, headless."""
    executable = shutil.which("chromium")
    assert executable, "chromium is not installed; .ci/browser installs it"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)
