"""Odd hosts, copies under way, and damage."""

import gzip
import hashlib
import shutil

import pytest

from support.servers import serve

CHECKED = "match the revision's tree hash"


def inside(copy, showcase, message):
    return copy / showcase.directory_of(message).relative_to(showcase.location)


def rewrite(path, old, new):
    """Change a record, and give it the right checksum again."""
    data = path.read_bytes()[:-69]
    assert old in data
    data = data.replace(old, new)
    path.write_bytes(data + b"end %s\n" % hashlib.sha256(data).hexdigest().encode())


def replace_payload(directory, change):
    """As a forger would: the log names the new file, and only the tree hash gives it away."""
    payload = next(directory.glob("*.tgz"))
    old = payload.read_bytes()
    payload.write_bytes(new := gzip.compress(change(gzip.decompress(old)), 1))
    before, after = (b"%d %s" % (len(data), hashlib.sha256(data).hexdigest().encode()) for data in (old, new))
    rewrite(directory / "log", before, after)


@pytest.mark.parametrize(
    ("kind", "config"),
    [
        ("apache", "Options +MultiViews\nAddEncoding x-gzip .tgz .gz\nDirectoryIndex index.html"),
        ("nginx", "types { text/html html; } gzip on; gzip_types *; gzip_min_length 1;"),
    ],
    ids=["unpacks-payloads", "compresses-all-and-knows-no-types"],
)
def test_hosts_that_change_what_they_send(browser, showcase, kind, config):
    with serve(kind, config=config) as server:
        shutil.copytree(showcase.location, server.directory / "code")
        server.adopt()
        browser.open(f"http://127.0.0.1:{server.port}/code/index.html")
        assert CHECKED in browser.text(".verdict")
        assert browser.text(".command code").endswith(f":{server.port}/code")
        snapshot = f"main./0/{showcase.logs['Start'].directory}/rev.tgz"
        assert browser.run("return fetchFile(arguments[0], 1e6).then(isGzip)", snapshot) == (kind == "nginx")


def test_a_copy_that_lost_its_periods(browser, site, copy):
    for directory in sorted(copy.rglob("*."), reverse=True):
        directory.rename(str(directory).removesuffix("."))
    browser.open(site.publish(copy) + "#change?branch=stable/1.x")
    assert browser.each(".added code") == ["fixed"]


def test_it_says_when_it_cannot_check_hashes(browser, showcase):
    with browser.without_hashing():
        browser.open(showcase.url + "#change?rev=2")
    assert browser.each(".added code") == ["last = 1", "new"]
    assert "was not checked" in browser.text(".verdict")


def test_a_listing_that_is_ahead_of_the_files(browser, site, showcase, copy):
    shutil.rmtree(inside(copy, showcase, "Change kinds"))
    (inside(copy, showcase, "Clear") / "patch.tgz").unlink()
    browser.open(site.publish(copy))
    assert browser.text(".notice") == (
        f"Revision {showcase.logs['Change kinds'].ref} has not all arrived on this host. "
        f"This is {showcase.logs['Merge'].ref}."
    )
    assert CHECKED in browser.text(".verdict")
    browser.click("Log")
    assert "is not on this host" in browser.text(".log li:first-child")
    assert "Merge" in browser.each(".log .subject")


def test_a_chain_that_another_replica_wrote(browser, site, showcase, copy):
    replace_payload(inside(copy, showcase, "Start"), lambda archive: archive)
    browser.open(site.publish(copy))
    assert CHECKED in browser.text(".verdict")


def test_forged_contents_are_not_shown(browser, site, showcase, copy):
    replace_payload(
        inside(copy, showcase, "Start"), lambda archive: archive.replace(b"Showcase", b"Forgery!")
    )
    browser.open(site.publish(copy))
    assert "rev.tgz does not match its tree hash" in browser.text(".problem")
    assert "Forgery" not in browser.text()


def test_a_payload_that_unpacks_to_more_than_declared(browser, site, showcase, copy):
    replace_payload(inside(copy, showcase, "Start"), lambda archive: archive + bytes(1 << 20))
    browser.open(site.publish(copy))
    assert "rev.tgz is larger than it should be" in browser.text(".problem")


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def replacing(old, new):
    return lambda path: path.write_bytes(path.read_bytes().replace(old, new))


@pytest.mark.parametrize(
    ("file", "damage", "expected"),
    [
        ("README", lambda path: path.unlink(), "no repository here"),
        ("README", lambda path: path.write_text("<html>Welcome"), "README is not the repository"),
        ("README", replacing(b"format 3", b"format 4"), "format 3 only"),
        ("README", replacing(b"format 3", b"format 3\nrequires teleport"), "requires the feature teleport"),
        ("listing", lambda path: path.unlink(), "arx update-listing"),
        ("listing", lambda path: rewrite(path, b"branch main. ", b"branch ../x "), "malformed field"),
        ("main./listing", flip, "main./listing does not match its checksum"),
        ("HEAD/log", flip, "log does not match its checksum"),
        (
            "HEAD/log",
            lambda path: rewrite(path, b"\nauthor", b"\nforeign x\nauthor"),
            "does not match its id",
        ),
        ("HEAD/patch.tgz", flip, "patch.tgz does not match its hash"),
        (
            "HEAD/patch.tgz",
            lambda path: path.write_text("<html>Not found"),
            "patch.tgz does not have the size",
        ),
    ],
)
def test_damage_is_named(browser, site, showcase, copy, file, damage, expected):
    damage(copy / file.replace("HEAD", str(inside(copy, showcase, "Change kinds"))))
    browser.open(site.publish(copy))
    assert expected in browser.text(".problem")


def test_opened_from_a_disk(browser, showcase):
    browser.open((showcase.location / "index.html").as_uri())
    assert "arx serve" in browser.text(".problem")
