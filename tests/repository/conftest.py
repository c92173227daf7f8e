import pytest

from support.repos import make_repository
from support.servers import serve


@pytest.fixture(scope="module")
def web_host():
    with serve("http.server") as server:
        yield server


@pytest.fixture
def repo(web_host, tmp_path):
    """An empty repository on disk, which `url` serves."""
    return make_repository(web_host.directory / tmp_path.name)


@pytest.fixture
def url(web_host, repo):
    return f"{web_host.url}/{repo.name}"
