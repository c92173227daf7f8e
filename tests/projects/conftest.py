import pytest

from support.repos import commit, make_repository


@pytest.fixture
def site(tmp_path):
    """A directory of repositories: lib has three revisions, and app has one."""
    lib = make_repository(tmp_path / "site" / "lib")
    for number in range(3):
        commit(lib, {"version": str(number), "notes": f"top\n\n\n\nbottom {number}\n"})
    commit(make_repository(tmp_path / "site" / "app"), {"main": "app"})
    return tmp_path / "site"
