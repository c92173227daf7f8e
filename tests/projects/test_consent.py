"""Links as a stranger might write them."""

import pytest

import arxfmt
from arxfmt.format.link import GitLink, ProjectLink
from arxfmt.projects import links
from arxfmt.projects.locations import is_below, resolve_location
from support.cli import arx
from support.repos import commit, heads, make_repository
from support.servers import PASSWORD, USER, serve


def plant(site, location, *, holder="app", target="lib", path="z"):
    link = ProjectLink(str(location), None, heads(site / target)[0].ref)
    commit(site / holder, {path: ("link", link.encode())})


@pytest.fixture
def web(site):
    with serve("nginx", root=site) as server:
        yield server.url


@pytest.mark.parametrize("prefix", ["", "file://"])
def test_a_fetched_link_reads_no_local_path_without_consent(site, web, tmp_path, prefix):
    plant(site, f"{prefix}{site / 'lib'}")
    for command in ("get", "clone", "export"):
        said = arx(command, "-v", f"{web}/app", tmp_path / command, status=1).err
        assert "--allow-link" in said and f"{site}/lib/" not in said
    assert not list((tmp_path / "get/z").iterdir())
    arx("update", "--allow-link", f"{site}/li", cwd=tmp_path / "get", status=1)
    arx("update", "--allow-link", site, cwd=tmp_path / "get")
    commit(site / "lib", {"version": "3"})
    plant(site, site / "lib")
    arx("update", cwd=tmp_path / "get")  # the tree remembers
    assert (tmp_path / "get/z/version").read_text() == "3"


def test_the_library_asks_its_observer(site, web, tmp_path):
    class Agreeing(arxfmt.Observer):
        def confirm(self, question):
            return str(site / "lib") in question

    plant(site, site / "lib")
    with arxfmt.Repository(f"{web}/app") as repository:
        with pytest.raises(arxfmt.ActionNeededError):
            repository.export(tmp_path / "refused")
        repository.export(tmp_path / "allowed", allow_links=[str(site)])
    with arxfmt.Repository(f"{web}/app", observer=Agreeing()) as repository:
        repository.export(tmp_path / "agreed")
    assert sorted(path.parts[-3] for path in tmp_path.glob("*/z/version")) == ["agreed", "allowed"]


def test_a_copy_on_disk_reaches_only_its_neighbours(site, tmp_path):
    commit(make_repository(tmp_path / "private"), {"secret": ""})
    (site / "shortcut").symlink_to(tmp_path / "private")
    for location in ("../../private", "../shortcut"):
        plant(site, location, target="../private")
        assert "local path" in arx("export", site / "app", tmp_path / "out", status=1).err


def test_another_web_host_is_read_anonymously(site, web, tmp_path, monkeypatch, home):
    monkeypatch.setenv("ARX_TOKEN", "for-the-first-host")
    with serve("nginx", root=site, config="if ($http_authorization) { return 400; }") as other:
        plant(site, f"{other.url}/lib")
        arx("export", f"{web}/app", tmp_path / "out")
        assert (tmp_path / "out/z/version").read_text() == "2"
        (home / ".netrc").write_text(f"machine 127.0.0.1 login {USER} password {PASSWORD}\n")
        assert "credentials" in arx("export", f"{web}/app", tmp_path / "again", status=1).err


def test_ssh_keys_are_not_used_without_consent(site, web, tmp_path, home):
    with serve("openssh", home=home) as ssh:
        arx("mirror", site / "lib", f"{ssh.url}/lib")
        plant(site, f"{ssh.url}/lib")
        said = arx("export", "-v", f"{web}/app", tmp_path / "out", status=1).err
        assert "credentials" in said and f"{ssh.url}/lib/" not in said
        arx("export", f"{web}/app", tmp_path / "out", "--allow-link", ssh.url)
    assert (tmp_path / "out/z/version").read_text() == "2"


def test_a_typed_password_serves_its_own_host_and_is_not_stored(site, tmp_path):
    with serve("pyftpdlib") as ftp:
        arx("mirror", site / "lib", f"{ftp.url}/lib")
        arx("tag", "v1", f"{ftp.url}/all", "near=../lib", f"far={ftp.url}/lib@0")
        arx("get", f"{ftp.url}/all,v1", tree := tmp_path / "tree")
        files = [path for top in (tree, ftp.directory) for path in top.rglob("*") if path.is_file()]
        assert not any(PASSWORD.encode() in path.read_bytes() for path in files)
    assert [(tree / name / "version").read_text() for name in ("near", "far")] == ["2", "0"]


def test_a_planted_cycle_is_refused(site, tmp_path):
    plant(site, "../app", holder="lib", target="app")
    plant(site, "../lib")
    for command in ("get", "export"):
        assert "cycle" in arx(command, site / "app", tmp_path / command, status=1).err


def test_links_cannot_multiply_without_end(site, tmp_path, monkeypatch):
    monkeypatch.setattr(links, "_MOST_LINKS", 2)
    for path in "abc":
        plant(site, "../lib", path=path)
    arx("export", site / "app", tmp_path / "out", status=4)


def test_a_git_submodule_stays_empty(site, tmp_path):
    commit(site / "app", {"sub": ("link", GitLink("0" * 40).encode())})
    arx("get", site / "app", tmp_path / "tree")
    assert not list((tmp_path / "tree/sub").iterdir())


@pytest.mark.parametrize(
    ("location", "holder", "url"),
    [
        ("../lib", "https://example.org/code/app", "https://example.org/code/lib"),
        (".", "https://example.org", "https://example.org"),
        ("../%2e%2e/x", "https://example.org/app", "https://example.org/%252e%252e/x"),
        ("./a/../b", "s3://bucket/app", "s3://bucket/app/b"),
        ("../../lib", "https://example.org/app", None),
        ("../../lib", "sftp://me@example.org/~/app", None),
        ("lib", "https://example.org/app", None),
        ("ftp://me:secret@example.org/lib", "https://example.org/app", None),
        ("../a\nb", "https://example.org/app", None),
    ],
)
def test_where_locations_lead(location, holder, url):
    if url:
        assert resolve_location(location, holder) == url
    else:
        with pytest.raises(arxfmt.DamagedError):
            resolve_location(location, holder)


@pytest.mark.parametrize("rest", [".example.org/code", "/code2", "/code/../x", "/code/%2E%2e/x", ":22/code"])
def test_consent_does_not_stretch(rest):
    assert is_below("sftp://example.org/code/lib", "sftp://example.org/code")
    assert not is_below(f"sftp://example.org{rest}", "sftp://example.org/code")
