import os

import pytest

from arxfmt.storage import remote


@pytest.fixture(autouse=True)
def private_environment(tmp_path, monkeypatch):
    """No test sees the real user's secrets or proxies, and none waits between attempts."""
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith(("ARX_PASS", "ARX_USER", "ARX_TOKEN", "NETRC")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("SSH_AUTH_SOCK", "")
    monkeypatch.setattr(remote, "PAUSES", (0.01,) * len(remote.PAUSES))
