"""Keeps the benchmark alive. Nothing here asserts a time."""

import ftplib
import io
import json
import urllib.request
from xml.etree import ElementTree

import pytest

from bench.chart import draw_chart
from bench.checks import check_files, files_in
from bench.main import main
from bench.programs import BenchError
from bench.slow_link import SlowLink
from support.servers import PASSWORD, USER, program, serve


def test_rows_run_and_add_up_to_one_report(tmp_path, capsys):
    program("nginx"), program("git")
    options = ["--revisions=3", "--runs=1", "--rtt-ms=1", f"--cache={tmp_path}", f"--output={tmp_path}"]
    assert main(["update", *options]) == main(["log", *options]) == 0
    rows = json.loads((tmp_path / "results.json").read_text())["rows"]
    assert list(rows) == ["update", "log"]
    assert all(one["down"] > 0 and one["requests"] >= one["rounds"] > 0 for one in rows["update"]["figures"])
    assert "| log -n 20: rounds |" in (tmp_path / "results.md").read_text()
    assert "MISSED" in capsys.readouterr().out  # three revisions cannot do with a hundredth of a request


def test_a_program_that_does_nothing_fails_its_row(capsys):
    program("nginx"), program("git")
    assert main(["update", "--revisions=3", f"--arx={program('false')}"]) == 1
    assert "update was not measured" in capsys.readouterr().out


def test_a_wrong_file_fails_the_check(tmp_path):
    (tmp_path / "file").write_text("right")
    expected = files_in(tmp_path)
    (tmp_path / "file").write_text("wrong")
    with pytest.raises(BenchError):
        check_files(tmp_path, expected)


def test_the_link_counts_requests_and_rounds():
    with serve("nginx") as server, SlowLink(server.port, "http", rtt_ms=1) as link, link.slowed():
        (server.directory / "file").write_bytes(bytes(50_000))
        for _ in range(3):
            assert urllib.request.urlopen(f"{server.through(link.port)}/file").read() == bytes(50_000)
        traffic = link.traffic()
    assert (traffic.requests, traffic.rounds, traffic.connections, traffic.down // 50_000) == (3, 3, 3, 3)


def test_ftp_data_crosses_the_link():
    with serve("pyftpdlib") as server, SlowLink(server.port, "ftp", rtt_ms=1) as link, link.slowed():
        with ftplib.FTP() as client:
            client.connect("127.0.0.1", link.port)
            client.login(USER, PASSWORD)
            client.storbinary("STOR file", io.BytesIO(bytes(50_000)))
        assert (server.directory / "file").read_bytes() == bytes(50_000)
        assert (link.traffic().connections, link.traffic().up // 50_000) == (2, 1)


def test_the_chart_draws_bars_in_proportion():
    figures = [
        {"job": "commit over SFTP", "tool": tool, "seconds": s} for tool, s in (("brz", 8), ("arx", 2))
    ]
    chart = ElementTree.fromstring(draw_chart({"commit": {"figures": figures}}))
    widths = {shape.get("class"): shape.get("width") for shape in chart}
    assert float(widths["peer"]) == 4 * float(widths["arx"])
