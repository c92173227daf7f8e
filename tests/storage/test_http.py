import gzip
import hashlib
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from arxfmt import errors
from arxfmt.storage import open_storage, remote
from support.faults import Recorder, Relay
from support.servers import PASSWORD, STATIC, USER, serve

TARBALL = gzip.compress(b"_arx/" * 1000)
LISTING = b"arx listing\n" * 1000


def stock(server):
    for name, data in {
        "rev.tgz": TARBALL,
        "listing": LISTING,
        "log.sig": b"sig",
        "index.html": b"<html>",
    }.items():
        (server.directory / name).write_bytes(data)


def read(url, path, **options):
    with open_storage(url, **options) as storage:
        return storage.read(path, 100_000)


@pytest.mark.parametrize("kind", STATIC)
def test_static_hosts(kind):
    with serve(kind) as server, open_storage(server.url) as storage:
        stock(server)
        (server.directory / "0").mkdir()
        assert not storage.can_list and not storage.can_write
        assert storage.read("rev.tgz", len(TARBALL)) == TARBALL
        for content in (b"first", b"other"):  # the same size, within one second
            (server.directory / "index").write_bytes(content)
            assert storage.read("index", 5, fresh=True) == content
        for path in ("absent", "0"):
            with pytest.raises(errors.MissingFileError):
                storage.read(path, 100_000)
        with pytest.raises(errors.LimitError):
            storage.read("listing", 10)
        with pytest.raises(errors.ReadOnlyError) as caught:
            storage.write("log", b"")
        assert f"dav://127.0.0.1:{server.port}" in caught.value.hint


def test_connections_are_kept_through_hits_and_misses():
    with (
        serve("nginx") as server,
        Relay(server.port) as relay,
        open_storage(server.through(relay.port)) as storage,
    ):
        stock(server)
        for _ in range(3):
            storage.read("listing", len(LISTING))
            with pytest.raises(errors.MissingFileError):
                storage.read("absent", 10)
        assert relay.connections == 1
        with ThreadPoolExecutor(storage.parallelism) as pool:
            assert set(pool.map(lambda _: storage.read("log.sig", 3), range(300))) == {b"sig"}
        assert relay.connections <= storage.parallelism


def test_apache_offers_other_files_and_calls_tarballs_encoded():
    config = "Options +MultiViews\nAddEncoding x-gzip .tgz"
    with serve("apache", config=config) as server:
        stock(server)
        assert read(server.url, "rev.tgz") == TARBALL
        for path in ("log", "index"):
            with pytest.raises(errors.MissingFileError):
                read(server.url, path)


def test_a_host_that_really_compresses():
    config = "SetOutputFilter DEFLATE\nSetEnv force-gzip 1"
    with (
        serve("apache", config=config, modules=["filter", "env", "deflate"]) as server,
        Relay(server.port) as relay,
    ):
        stock(server)
        assert read(server.through(relay.port), "listing") == LISTING
        assert relay.carried["down"] < len(LISTING) / 4
        assert read(server.url, "rev.tgz") == TARBALL
        (server.directory / "bomb").write_bytes(bytes(20_000_000))
        with pytest.raises(errors.LimitError):
            read(server.url, "bomb")


@pytest.fixture(scope="module")
def odd_host():
    config = """
        location /forbidden { return 403; }
        location /broken { return 500; }
        location /later { add_header Retry-After 7 always; return 429; }
        location /never { add_header Retry-After 9999 always; return 429; }
        location /page { default_type text/html; return 200 "<!DOCTYPE html><h1>Not found</h1>"; }
        location /circle { return 302 /circle/a; }
        location /file { return 302 file:///absent; }
        location /echo { return 200 "$http_cache_control|$http_authorization"; }
        location /old/ { rewrite ^/old/(.*) /$1 permanent; }
        location /token/ {
            add_header WWW-Authenticate Bearer always;
            if ($http_authorization != "Bearer sesame") { return 401; }
            return 200 "welcome";
        }"""
    with serve("nginx", config=config) as server:
        stock(server)
        yield server


@pytest.mark.parametrize(
    ("path", "kind"),
    [
        ("forbidden", errors.AuthenticationError),
        ("circle", errors.StorageError),
        ("broken", errors.UnreachableError),
        ("page", errors.MissingFileError),
        ("file", errors.UntrustedError),
    ],
)
def test_only_not_found_means_missing(odd_host, path, kind):
    with pytest.raises(kind) as caught:
        read(odd_host.url, path)
    assert type(caught.value) is kind


def test_retry_after_is_obeyed_within_reason(odd_host, monkeypatch):
    with open_storage(odd_host.url) as storage:
        pauses = []
        monkeypatch.setattr(storage._closed, "wait", pauses.append)
        for path in ("later", "never"):
            with pytest.raises(errors.UnreachableError, match="busy"):
                storage.read(path, 10)
    assert pauses == [7] * len(remote.BUSY_PAUSES)


def test_hints_get_past_caches_and_no_password_goes_out_unasked(odd_host):
    with open_storage(odd_host.url.replace("//", "//me:secret@")) as storage:
        assert storage.read("echo", 100) == b"|"
        assert storage.read("echo", 100, fresh=True) == b"no-cache|"


def test_a_permanent_move_is_followed_once(odd_host):
    with open_storage(f"{odd_host.url}/old") as storage:
        assert storage.read("listing", len(LISTING)) == LISTING
        assert storage.read("log.sig", 3) == b"sig"
        storage.read("echo", 10)
    assert (odd_host.work / "access.log").read_text().count("GET /old/") == 1


def test_bearer_tokens(odd_host, monkeypatch):
    for token, message in (("", "wants bearer"), ("wrong", "refused the token")):
        monkeypatch.setenv("ARX_TOKEN", token)
        with pytest.raises(errors.AuthenticationError, match=message):
            read(odd_host.url, "token/a")
    monkeypatch.setenv("ARX_TOKEN", "sesame")
    assert read(odd_host.url, "token/a") == b"welcome"


def test_redirects_take_no_credentials_along_and_never_drop_tls(odd_host, monkeypatch):
    monkeypatch.setenv("ARX_TOKEN", "sesame")
    config = f"return 307 {odd_host.url}$request_uri;"
    assert read(odd_host.url, "echo") == b"|Bearer sesame"
    with serve("nginx-dav", config=config) as server:
        assert read(server.url, "echo") == b"|"
        with open_storage(server.url) as storage, pytest.raises(errors.StorageError, match="another host"):
            storage.write("log", b"1")
    with (
        serve("nginx", tls=True, config=config) as server,
        server.activate(),
        pytest.raises(errors.UntrustedError, match="not encrypted"),
    ):
        read(server.url, "echo")


def test_a_private_certificate_needs_naming(tmp_path):
    with serve("nginx", tls=True) as server:
        stock(server)
        with pytest.raises(errors.UntrustedError, match=r"self.signed") as caught:
            read(server.url, "listing")
        assert "ARX_CA_FILE" in caught.value.hint
        (tmp_path / "ca.pem").write_text((server.work / "cert.pem").read_text(), "utf-16", newline="\r\n")
        options = {"ca_file": str(tmp_path / "ca.pem")}
        assert read(server.url, "listing", options=options) == LISTING
        with pytest.raises(errors.UntrustedError, match="mismatch"):
            read(server.url.replace("127.0.0.1", "localhost"), "listing", options=options)
        with pytest.raises(errors.UsageError, match="cannot read certificates"):
            read(server.url, "listing", options={"ca_file": os.devnull})


def test_proxy_variables(odd_host, monkeypatch):
    with serve("nginx", config="return 200 'from the proxy';") as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        assert read(odd_host.url, "log.sig") == b"from the proxy"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        assert read(odd_host.url, "log.sig") == b"sig"


def test_apache_digest_is_challenged_once_for_all_threads():
    config = "AuthType Digest\nAuthName arx\nAuthUserFile ${WORK}/users\nRequire valid-user"
    modules = ["authn_core", "authn_file", "authz_user", "auth_digest"]
    with serve("apache-dav", config=config, modules=modules) as server:
        secret = hashlib.md5(f"{USER}:arx:{PASSWORD}ü".encode()).hexdigest()
        (server.work / "users").write_text(f"{USER}:arx:{secret}\n")
        with open_storage(server.url.replace("//", f"//{USER}:{PASSWORD}ü@")) as storage:
            storage.write("a", b"1")
            with ThreadPoolExecutor(4) as pool:
                list(pool.map(lambda name: storage.write(name, b"2"), "bcde"))
            assert sorted(storage.list_names("")) == list("abcde")
        assert (server.work / "access.log").read_text().count('" 401 ') == 1


def test_uploads_state_their_length_and_a_limit_is_explained():
    config = "location / { client_max_body_size 1m; if ($http_transfer_encoding) { return 411; } }"
    with serve("nginx-dav", config=config) as server, open_storage(server.url) as storage:
        storage.write("small", bytes(600_000))
        with pytest.raises(errors.StorageError, match="larger than the host accepts") as caught:
            storage.write("large", bytes(8_000_000))
        assert "client_max_body_size" in caught.value.hint


def test_webdav_follows_a_move_on_its_own_host():
    config = "location /old/ { rewrite ^/old/(.*) /$1 permanent; }"
    with serve("nginx-dav", config=config) as server:
        (server.directory / "a").mkdir()
        with open_storage(f"{server.url}/old") as storage:
            storage.rename("a", "b")
        assert os.listdir(server.directory) == ["b"]


def test_a_host_without_webdav_is_not_an_empty_one(odd_host):
    with (
        open_storage(odd_host.url.replace("http", "dav") + "/echo") as storage,
        pytest.raises(errors.StorageError, match="does not speak WebDAV"),
    ):
        storage.list_names("")


def test_wsgidav_is_kept_from_moving_to_the_wrong_place():
    with serve("wsgidav") as server, open_storage(f"{server.url}/what?") as storage:
        (server.directory / "what").write_text("precious")
        storage.make_directory("")
        storage.write("a", b"1")
        with pytest.raises(errors.StorageError, match="WsgiDAV"):
            storage.replace("a", "b")
        assert (server.directory / "what").read_text() == "precious"


def test_a_replacement_whose_reply_is_lost_keeps_the_new_file():
    recorder = Recorder()
    with (
        serve("rclone-dav") as server,
        Relay(server.port) as relay,
        open_storage(server.through(relay.port), recorder) as storage,
    ):
        storage.write("new", b"1")
        relay.cut_after("down", 0)
        storage.replace("new", "index")
        assert storage.read("index", 1) == b"1"
    assert [verb for verb, _ in recorder.requests].count("replace") == 2


@pytest.mark.parametrize("cured", [False, True])
def test_apache_hides_a_directory_behind_its_index_page(cured):
    with serve("apache-dav", config="DirectoryCheckHandler On" * cured) as server:
        (server.directory / "index.html").write_text("<html>the site")
        with open_storage(f"{server.url}/www/code") as storage:
            storage.make_directory("")
            storage.make_directory("scratch")
            assert storage.takes_index_page("scratch") == cured
            assert storage.list_names("scratch") == []
        with open_storage(server.url) as storage:
            if cured:
                assert sorted(storage.list_names("")) == ["index.html", "www"]
            else:
                with pytest.raises(errors.StorageError, match=r"index\.html"):
                    storage.list_names("")
