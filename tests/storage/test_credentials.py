import pytest

from arxfmt.errors import AuthenticationError, UsageError
from arxfmt.storage import urls
from arxfmt.storage.credentials import Credentials
from support.faults import Recorder

NETRC = """# a comment
macdef init
machine example.org login me password from-a-macro

machine example.org login other password theirs
machine EXAMPLE.org
  login me
  password "p#ß \\" machine"
default login anyone password #hash
"""


def credentials(url="ftp://me@example.org", observer=None, trusted=True):
    return Credentials(urls.parse(url), observer or Recorder(), trusted)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_netrc_as_people_save_it(tmp_path, encoding):
    (tmp_path / ".netrc").write_bytes(NETRC.replace("\n", "\r\n").encode(encoding))
    assert credentials().require() == ("me", 'p#ß " machine')
    assert credentials("ftp://example.org").require() == ("other", "theirs")
    assert credentials("ftp://example.net").require() == ("anyone", "#hash")


def test_the_nearest_source_wins(tmp_path, monkeypatch):
    (tmp_path / ".netrc").write_text(NETRC)
    monkeypatch.setenv("ARX_PASSWORD", "general")
    assert credentials().require().password == "general"
    monkeypatch.setenv("ARX_PASSWORD_EXAMPLE_ORG", "special")
    assert credentials().require().password == "special"
    assert credentials("ftp://me:typed@example.org").require().password == "typed"


def test_a_host_that_a_repository_names_gets_no_general_secret(tmp_path, monkeypatch):
    (tmp_path / ".netrc").write_text(NETRC)
    monkeypatch.setenv("ARX_PASSWORD", "general")
    monkeypatch.setenv("ARX_TOKEN", "general")
    stranger = credentials("https://anyone@example.net", trusted=False)
    assert (stranger.known(), stranger.token) == (None, None)


def test_the_user_is_asked_once():
    observer = Recorder(["typed"])
    asked = credentials(observer=observer)
    assert asked.require() == asked.require() == ("me", "typed")
    assert observer.questions == ["Password for me@example.org: "]
    with pytest.raises(AuthenticationError, match="wants a password for me"):
        credentials().require()


def test_a_secret_cannot_carry_a_header(monkeypatch):
    monkeypatch.setenv("ARX_TOKEN", "a\r\nX-Other: b")
    with pytest.raises(UsageError, match="ARX_TOKEN"):
        _ = credentials().token


@pytest.mark.parametrize(
    ("host", "proxy", "count"),
    [("example.org", None, 1), ("127.0.0.1", None, 0), ("[::1]", None, 0), ("localhost", "example.org", 1)],
)
def test_a_password_that_leaves_the_machine_in_the_clear_earns_one_warning(host, proxy, count):
    observer = Recorder()
    login = credentials(f"ftp://me@{host}", observer)
    for _ in range(2):
        login.warn_unencrypted("ftpes", proxy)
    assert len(observer.warnings) == count
