import pytest

from arxfmt.format.readme import Settings
from support import repos
from support.cli import arx
from support.servers import serve


def doctor(*arguments, status=0):
    report = arx("doctor", "--json", *arguments, status=status).json
    return {finding["check"]: finding for finding in report["checks"]}


def faults(findings):
    return {
        check: found["status"]
        for check, found in findings.items()
        if found["status"] in ("warning", "problem")
    }


def everything_in(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


@pytest.mark.parametrize("kind", ["disk", "openssh", "vsftpd", "lighttpd-dav", "rclone-s3"])
def test_a_sound_host_passes_and_is_left_as_it_was(kind):
    with serve(kind) as server, server.activate(), serve("nginx", root=server.directory) as web:
        findings = doctor(f"{server.url}/code", "--web", f"{web.url}/code", "--size", "0.5")
        assert faults(findings) == {}
        assert {
            findings[check]["status"] for check in ("rename", "listing", "upload size", "web address")
        } == {"ok"}
        assert list(server.directory.iterdir()) == []


def test_a_repository_is_left_as_it_was_and_its_web_address_is_read(tmp_path):
    repos.commit(repos.make_repository(tmp_path), {"a": "1"})
    tmp_path.chmod(0o755)
    before = everything_in(tmp_path)
    assert "it holds a repository" in arx("doctor", tmp_path).out
    assert everything_in(tmp_path) == before
    with serve("nginx", root=tmp_path) as web:
        assert doctor(web.url)["read"]["status"] == "ok"
        (tmp_path / "index").write_text("stale")
        next(tmp_path.glob("0/*/rev.tgz")).write_text("an error page")
        assert faults(doctor(web.url, status=1)) == {"listing": "warning", "read": "problem"}


def test_nothing_is_written_into_a_write_once_repository(tmp_path):
    repos.make_repository(tmp_path, Settings(write_once=True))
    assert "write" not in arx("doctor", "-v", tmp_path).err.replace(str(tmp_path), "")


@pytest.mark.parametrize(
    ("kind", "options", "expected", "advice"),
    [
        (
            "nginx-dav",
            {"config": "client_max_body_size 1m;"},
            {"upload size": "problem"},
            "client_max_body_size",
        ),
        (
            "nginx-dav",
            {"config": "if ($request_method = MOVE) { return 405; }"},
            {"rename": "problem", "replace": "problem", "web address": "problem"},
            "--write-once",
        ),
        ("apache-dav", {}, {"web page": "warning"}, "DirectoryCheckHandler"),
        ("openssh", {"sftp_options": "-R"}, {"write": "problem"}, "account"),
        ("vsftpd", {"config": "anon_umask=077"}, {"permissions": "warning"}, "0644"),
    ],
)
def test_it_names_what_to_change(kind, options, expected, advice):
    with serve(kind, **options) as server, server.activate():
        findings = doctor(server.url, status=int("problem" in expected.values()))
    assert faults(findings) == expected
    assert advice in findings[next(iter(expected))]["advice"]


@pytest.mark.parametrize(
    ("config", "detail"),
    [
        (r"location ~ /[^.]+$ { return 404; }", "does not serve the new file log"),
        ("sub_filter_types *; sub_filter doctor nurse;", "other bytes"),
        ("try_files $uri @other; location @other { return 200 other; }", "does not exist"),
    ],
)
def test_a_web_address_that_serves_something_else(config, detail):
    with serve("disk") as disk, serve("nginx", root=disk.directory, config=config) as web:
        assert detail in doctor(disk.url, "--web", web.url, status=1)["web address"]["detail"]


def test_a_size_must_be_one(tmp_path):
    for size in ("0", "nan", "-1"):
        arx("doctor", tmp_path, f"--size={size}", status=2)
