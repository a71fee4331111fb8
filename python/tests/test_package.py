"""The stubs and the manual say what the module does."""

import re
import subprocess
import sys
from pathlib import Path

MANUAL = Path(__file__).parents[2] / "docs/python.md"


def test_the_stubs_match_the_module(tmp_path):
    # Before Python 3.12 the buffer protocol has no methods to be seen.
    (tmp_path / "allowed").write_text(r"uahci\._native\.Buffer\.__(release_)?buffer__")
    words = ["mypy.stubtest", "uahci._native", "--allowlist=allowed", "--ignore-unused-allowlist"]
    subprocess.run([sys.executable, "-m", *words], cwd=tmp_path, check=True)


def test_the_manual_s_examples_run_and_are_well_typed(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    assert blocks
    (tmp_path / "examples.py").write_text("\n".join(blocks))
    for words in [], ["-m", "mypy", "--strict"]:
        subprocess.run([sys.executable, *words, "examples.py"], cwd=tmp_path, check=True)
