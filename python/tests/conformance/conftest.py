import gc
from collections.abc import Iterator
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[None]:
    """Keeps the runs from the project's own configuration, and their files out of it."""
    monkeypatch.chdir(tmp_path)
    # Each run ends with several collections, which need not go over the outer run's objects.
    gc.freeze()
    yield
    gc.unfreeze()
