import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Each test gets its own home, and sees none of the user's settings, keys or proxies."""
    path = tmp_path_factory.mktemp("home")
    for name in list(os.environ):
        unwanted = (
            name.startswith(("XDG_", "GIT_", "AWS_", "SSH_", "GNUPG", "ARX_")) or "PROXY" in name.upper()
        )
        if (unwanted and not name.startswith("ARX_TEST_")) or name in ("EDITOR", "VISUAL", "PAGER", "NETRC"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(path))
    monkeypatch.setenv("ARX_AUTHOR", "Tester <tester@example.org>")
    monkeypatch.setenv("ARX_DEBUG", "1")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    return path


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every program, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("ARX_TEST_REQUIRE_ALL") == "1":
        report.outcome = "failed"
    return report
