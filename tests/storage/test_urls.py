import os
import subprocess
import sys

import pytest

from arxfmt.errors import UsageError
from arxfmt.storage import open_storage, urls


@pytest.mark.parametrize(
    ("typed", "meant"),
    [(p, p) for p in ("p#ss", "p!ss", "p@ss", "pä߷ss", "a:b", "a?b", "a/b", "a/b@c", "100%", " x ")]
    + [("a%2Fb%40", "a/b@")],
)
def test_passwords_are_taken_as_typed_and_never_shown(typed, meant):
    url = f"ftp://me@example.org:{typed}@example.org:2121/a@b,c/"
    address = urls.parse(url)
    assert tuple(address) == ("ftp", "me@example.org", meant, "example.org", 2121, "/a@b,c")
    assert urls.normalize(url) == "ftp://me@example.org@example.org:2121/a@b,c"
    assert meant not in repr(address)


def test_an_at_sign_in_the_path_is_no_login():
    assert urls.without_password("https://example.org:8443/a@b") == "https://example.org:8443/a@b"
    assert urls.parse("SFTP://me@[::1]:22/~/a@b")[:] == ("sftp", "me", None, "::1", 22, "/~/a@b")


def test_local_paths_become_absolute():
    assert urls.normalize("a%20b/") == os.path.abspath("a%20b")
    assert urls.normalize("file:///srv/a%20b/") == urls.normalize("file://localhost/srv/a b") == "/srv/a b"
    assert urls.is_local("C:\\code") and not urls.is_local("s3://bucket")


@pytest.mark.parametrize(
    "url",
    [
        *(
            "",
            "file://elsewhere/x",
            "http://",
            "http://host:99999/",
            "ftp://me:secret",
            "sftp://-oProxyCommand=x/",
        ),
        *(
            "sftp://a;b/x",
            "ftp://a..b/x",
            "ftp://me:secret@host/a%0D%0ADELE",
            "ftp://me:secret%0A@host/",
            "nonsense://me:secret@x",
            "s3://",
        ),
    ],
)
def test_malformed_locations_are_refused(url):
    with pytest.raises(UsageError) as caught:
        open_storage(url)
    assert "secret" not in caught.value.message


@pytest.mark.parametrize(("url", "needed"), [(".", set()), ("https://example.org", {"requests"})])
def test_only_the_libraries_that_a_url_needs_are_loaded(url, needed):
    code = f"import sys, arxfmt.storage as s; s.open_storage({url!r}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert {"fsspec", "requests", "paramiko"} & set(loaded.split()) == needed
