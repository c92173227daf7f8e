import pytest

from arxfmt.storage import remote


@pytest.fixture(autouse=True)
def quick_retries_at_home(home, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(remote, "PAUSES", (0.01,) * len(remote.PAUSES))
