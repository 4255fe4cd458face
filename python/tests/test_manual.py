"""Runs the manual's code and the examples."""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

import pytest

ROOT = Path(__file__).parents[2]


def blocks(page: str, language: str) -> list[str]:
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def test_the_code_of_the_guide_runs_in_order(
    start: Any, cable: tuple[str, str], tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.chdir(tmp_path)
    Path("greeting.txt").write_text("hello\n")
    (command,) = (block for block in blocks("python.md", "sh") if block.startswith("bob "))
    bob = start(*shlex.split(command.replace("/dev/ttyUSB1", cable[1])))

    namespace: dict[str, Any] = {}
    for index, block in enumerate(blocks("python.md", "python")):
        exec(compile(block.replace("/dev/ttyUSB0", cable[0]), f"block {index}", "exec"), namespace)  # noqa: S102
    assert namespace["table"].ok.all() and Path("replay.html").exists()
    assert bob.report()["ok"] and Path("log.txt").read_text() == "received: hello\n"


def run_example(name: str, *arguments: object) -> str:
    line = [sys.executable, ROOT / "python/examples" / name, *map(str, arguments)]
    return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout


def test_the_example_scheme_comes_near_the_built_in_one() -> None:
    rates = re.findall(r"(\w+) +epsilon 0.001 +rate (\S+)", run_example("rewind.py"))
    assert [name for name, _ in rates] == ["mend", "rewind"] and float(rates[1][1]) > 0.83


def test_the_example_figure_is_drawn_from_correct_runs(tmp_path: Path) -> None:
    run_example("rate_figure.py", tmp_path / "rates.svg", "--rounds=5000", "--runs=1")
    assert "10 of 10 runs correct" in (tmp_path / "rates.svg").read_text(encoding="utf-8")
