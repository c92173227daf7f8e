"""arx web and arx serve"""

import http.client
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import pytest

from arxfmt.format.names import is_stored_name
from arxfmt.format.readme import Settings
from arxfmt.web import viewer_files
from support.cli import arx
from support.keys import people  # noqa: F401
from support.repos import commit
from support.servers import serve
from support.showcase import Builder, read_disk


@contextmanager
def serving(*arguments, cwd=None, env=()):
    command = [sys.executable, "-m", "arx_cli", "serve", *map(str, arguments)]
    options = {"cwd": cwd, "env": {**os.environ, **dict(env)}, "text": True}
    # A test run in the background would otherwise pass on its deafness to Ctrl-C.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options) as process:
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:"), process.stderr.read()
            yield url
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()


def ask(url, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read(), response.headers


def installed(location):
    return {path: (location / path).read_bytes() for path in viewer_files() if (location / path).exists()}


def test_the_viewers_files_suit_any_host():
    files = viewer_files()
    assert sorted(files) == ["arx-web/viewer.js", "index.html"]
    assert all(is_stored_name(name) for path in files for name in path.split("/"))
    assert all(data.isascii() for data in files.values())  # whatever charset the host declares
    assert sum(map(len, files.values())) < 110_000
    assert b"<b>" not in viewer_files('"><b>')["index.html"]


def test_web_installs_and_renews(tmp_path):
    arx("make-repo", tmp_path, "--no-web")
    assert installed(tmp_path) == {}
    assert arx("web", tmp_path, "--json").json == {"url": str(tmp_path)}
    (tmp_path / "arx-web/viewer.js").write_text("an older one")
    (tmp_path / "listing").unlink()
    arx("web", tmp_path)
    assert installed(tmp_path) == viewer_files()
    assert (tmp_path / "listing").exists()
    assert not list(tmp_path.glob("pending/*"))


def test_web_keeps_another_page_unless_forced(tmp_path):
    arx("make-repo", tmp_path)
    assert installed(tmp_path) == viewer_files()
    (tmp_path / "index.html").write_text("My own page")
    assert "--force" in arx("web", tmp_path, status=1).err
    assert (tmp_path / "index.html").read_text() == "My own page"
    arx("web", tmp_path, "--force")
    assert installed(tmp_path) == viewer_files()


def test_refusals(tmp_path, showcase):
    assert "repository" in arx("web", tmp_path, status=3).err
    assert "repository" in arx("serve", tmp_path, status=3).err
    assert list(tmp_path.iterdir()) == []
    arx("web", showcase.url, status=3)
    Builder(tmp_path, Settings(write_once=True))
    assert "arx serve" in arx("web", tmp_path, status=3).err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for port in (taken.getsockname()[1], 70000, -1):
            assert "--port" in arx("serve", tmp_path, "--port", port, status=2).err


def test_a_mirror_installs_its_own_viewer(copy, tmp_path):
    for path in [*viewer_files(), "arx-web/more.js"]:
        (copy / path).write_text("the source's")
    arx("mirror", copy, tmp_path / "mirror")
    assert installed(tmp_path / "mirror") == viewer_files()
    assert not (tmp_path / "mirror/arx-web/more.js").exists()


def test_serve_gives_the_repository_and_nothing_else(copy, tmp_path):
    for name in ("index.html", "arx-web/viewer.js", "other.html"):
        (copy / name).write_text("<script>the repository's</script>")
    (tmp_path / "secret").write_text("private")
    (copy / "out").symlink_to(tmp_path)
    (copy / "loop").symlink_to("loop")
    (copy / ".htpasswd").write_text("private")
    with serving(copy) as url:
        own = viewer_files(str(copy))
        assert ask(url, "/")[1] == ask(url, "/index.html")[1] == own["index.html"]
        assert ask(url, "/arx-web/viewer.js?1")[1] == own["arx-web/viewer.js"]
        assert ask(url, "/main./listing")[1] == (copy / "main./listing").read_bytes()
        headers = ask(url, "/other.html", "HEAD")[2]
        assert headers["Content-Type"] == "application/octet-stream"
        assert headers["X-Content-Type-Options"] == "nosniff"
        escapes = ["/../showcase/README", "/%2e%2e/showcase/README", "/..\\showcase\\README", "/out/secret"]
        for path in [*escapes, f"/{tmp_path}/secret", "/.htpasswd", "/loop", "/main./", "/main.", "/nothing"]:
            assert ask(url, path)[0] == 404, path
        for host in ["example.org", "127.0.0.1.example.org", "localhost.example.org:80", ""]:
            assert ask(url, "/README", Host=host)[0] == 403
        assert ask(url, "/README", Host="localhost:8000")[0] == 200
        assert ask(url, "/README", "DELETE")[0] == 501


def test_serve_needs_no_hints_and_writes_none(browser, tmp_path):
    built = Builder(tmp_path, Settings(write_once=True))
    built.commit("First", {"a": "1"})
    with serving(tmp_path) as url:
        browser.open(url)
        assert browser.text(".command code") == f"arx get {tmp_path}"
        built.commit("Second", {"a": "2"}, "First")
        before = read_disk(tmp_path)
        browser.open(url + "#log")
        assert browser.each(".log .subject") == ["Second", "First"]
    assert read_disk(tmp_path) == before


@pytest.mark.parametrize("kind", ["openssh", "pyftpdlib", "http.server"])
def test_serve_reads_over_any_transport(browser, showcase, kind):
    with serve(kind) as server:
        shutil.copytree(showcase.location, server.directory / "code")
        server.adopt()
        with serving(f"{server.url}/code,stable/1.x@4", env=server.env) as url:
            browser.open(url)
            assert browser.text(".beside .subject").startswith("Stable\n")
            assert "open-sesame" not in browser.driver.page_source


def test_serve_in_a_project_tree(browser, tmp_path):
    built = Builder(tmp_path / "repo")
    built.commit("First", {"a": "1"})
    built.commit("Second", {"a": "2"}, "First", branch="stable/1.x")
    arx("get", f"{built.location},stable/1.x", tmp_path / "tree")
    with serving(cwd=tmp_path / "tree") as url:
        browser.open(url)
        assert browser.text("nav .chip") == "stable/1.x"


def test_a_signed_repository(browser, site, place, people):  # noqa: F811
    arx("make-repo", place, "--key", people.new("Owner").use().fingerprint)
    commit(place, {"a": "1"}, branch="main", message="Typo")
    arx("amend-log", f"{place}@0", "-m", "Corrected")
    assert next(place.glob("main./0/*-l1-*")).read_bytes().startswith(b"arx signed file\n")
    arx("web", place)
    browser.open(f"{site.server.url}/{place.name}/#change")
    assert browser.text("h1") == "Corrected"
    people.reader().use()
    with serving(place) as url:
        browser.open(url + "#log")
        assert browser.each(".log .subject") == ["Corrected"]
    arx("verify", place)
