import pytest

from support.keys import people  # noqa: F401
from support.servers import serve
from support.signed import Project


@pytest.fixture(autouse=True)
def no_pause(monkeypatch):
    monkeypatch.setattr("arxfmt.repository.trust.served_keys._RETRY_PAUSE", 0)


@pytest.fixture
def project(people, tmp_path):  # noqa: F811
    """A signed repository whose branch `main` has revisions 0 and 1. The owner is at the keyboard."""
    project = Project(people, tmp_path)
    project.publish("zero")
    project.publish("one")
    return project


@pytest.fixture(scope="session")
def web_root(tmp_path_factory):
    root = tmp_path_factory.getbasetemp()
    with serve("http.server", root=root) as server:
        yield lambda path: f"{server.url}/{path.relative_to(root).as_posix()}"


@pytest.fixture(params=["disk", "http"])
def address(request):
    """From a directory to the address that readers use."""
    return str if request.param == "disk" else request.getfixturevalue("web_root")
