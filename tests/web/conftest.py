import importlib.util
import shutil

import pytest

from arxfmt.web import viewer_files
from support.servers import serve
from support.servers.process import unavailable
from support.showcase import build_showcase


class Site:
    """A plain static server, with a directory for each repository."""

    def __init__(self, server):
        self.server, self.root = server, server.directory

    def publish(self, directory):
        for path, data in viewer_files().items():
            (directory / path).parent.mkdir(exist_ok=True)
            (directory / path).write_bytes(data)
        return f"{self.server.url}/{directory.relative_to(self.root)}/"

    def requests(self):
        lines = (self.server.work / "access.log").read_text().splitlines()
        return [line.split()[6] for line in lines if '"GET ' in line]


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    if not importlib.util.find_spec("selenium"):
        unavailable("selenium")
    from support.browser import start_browser

    with start_browser(tmp_path_factory.mktemp("chromium")) as started:
        yield started


@pytest.fixture
def browser(chromium):
    chromium.complaints()
    yield chromium
    assert chromium.complaints() == []


@pytest.fixture(scope="session")
def site():
    with serve("http.server") as server:
        yield Site(server)


@pytest.fixture(scope="session")
def showcase(site):
    built = build_showcase(site.root / "showcase")
    built.url = site.publish(built.location)
    return built


@pytest.fixture
def place(site, tmp_path):
    """A directory name on the site that no other test uses."""
    return site.root / tmp_path.name


@pytest.fixture
def copy(showcase, place):
    shutil.copytree(showcase.location, place)
    return place
