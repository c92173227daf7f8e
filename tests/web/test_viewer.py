"""What a visitor sees and does."""

import difflib
import random
import subprocess
from datetime import timedelta
from urllib.parse import quote

import pytest

from arxfmt.format.readme import Settings
from support.repos import commit_many, make_repository
from support.showcase import ODD_NAMES, PROGRAM, Builder, read_disk
from support.vectors import lay_out_repository, vectors


def named(log):
    return f"{log.number}.{log.ref.short}"


def test_first_screen(browser, showcase):
    browser.open(showcase.url)
    assert browser.driver.title == "showcase"
    assert browser.text(".command code") == f"arx get {showcase.url.rstrip('/')}"
    assert browser.text(".prose h2") == "Showcase"
    assert browser.wait(lambda: browser.each(".prose img", "node.naturalWidth") == [1])
    assert browser.each(".rows a")[:3] == ["hollow", "lib", "library"]
    assert "Change kinds" in browser.text()
    assert "match the revision's tree hash" in browser.text(".verdict")
    assert "does not check signatures: only the arx command does" in browser.text("footer")
    browser.click("the program")
    assert browser.text("h1") == "showcase/lib/main.py"


def test_the_download_of_every_revision_is_its_tree(browser, showcase, tmp_path):
    browser.open(showcase.url)
    for log in showcase.logs.values():
        browser.go(f"files?branch={showcase.branches[log.id]}&rev={named(log)}")
        archive = browser.download("Download .tar.gz")
        assert archive.name == f"showcase-{log.ref}.tar.gz"
        subprocess.run(["tar", "xzf", archive, "-C", tmp_path], check=True)
        assert read_disk(tmp_path / f"showcase-{log.ref}") == showcase.on_disk(log)


def test_a_file_is_highlighted_and_its_lines_have_links(browser, showcase):
    browser.open(showcase.url + "#files?rev=0&path=src/app.py")
    assert browser.each(".line code") == PROGRAM.splitlines()
    spans = browser.each(".line:nth-child(-n+2) code span", "[node.className, node.textContent]")
    assert spans == [
        ["keyword", "def"],
        ["name", "step_0"],
        ["keyword", "return"],
        ["string", '"value 0"'],
        ["comment", "# note"],
    ]
    browser.click("77")
    browser.open(browser.driver.current_url)
    assert browser.text(".chosen code") == "def step_38():"
    assert browser.run("return scrollY") > 0


def test_each_kind_of_entry(browser, showcase):
    browser.open(showcase.url)
    for path, expected in {
        "shortcut": "A symbolic link to src/app.py",
        "vendor/library": "../a library",
        "empty": "This file is empty",
        "hollow": "This directory is empty",
        "nowhere": "has no nowhere",
        "src/deep/data.bin": "A binary file of 10.2 kB",
    }.items():
        browser.go(f"files?rev=0&path={path}")
        assert expected in browser.text()
    assert browser.download("Download").read_bytes() == bytes(range(256)) * 40


def test_links_to_odd_names_can_be_shared(browser, showcase):
    browser.open(showcase.url + "#files?rev=0")
    links = dict(browser.each(".rows a", "[node.textContent, node.href]"))
    for at, name in enumerate(ODD_NAMES):
        browser.driver.get(links[name.replace("\n", "\\n").replace("\udce9", "\\xe9")])
        browser.settle()
        assert browser.text(".line code") == f"odd {at}"


def test_log_with_its_graph(browser, showcase):
    browser.open(showcase.url)
    browser.click("Log")
    subjects = browser.each(".log .subject")
    assert subjects[:4] + sorted(subjects[4:6]) + subjects[6:] == [
        *("Change kinds", "Clear", "Merge", "Rename", "Edit", "Side", "Start")
    ]
    lanes = dict(zip(subjects, browser.each(".graph .dot", "node.getBBox().x"), strict=True))
    assert {subject for subject, x in lanes.items() if x != lanes["Merge"]} == {"Side"}
    assert len(browser.each(".graph .hole")) == 1
    browser.find("input").send_keys("1\n")
    browser.settle()
    assert "Several revisions have the number 1" in browser.text(".problem")
    browser.click(str(showcase.logs["Side"].ref))
    assert browser.each(".log .subject") == ["Side", "Start"]
    browser.go("log?branch=v1.0&rev=4")
    assert "This branch ends at revision 2" in browser.text(".problem")


def test_a_files_history_follows_renames(browser, showcase):
    browser.open(showcase.url + "#files?path=lib/main.py")
    browser.click("History")
    assert browser.each(".log .subject") == ["Rename", "Edit", "Start"]


def test_diffs(browser, showcase):
    browser.open(showcase.url + "#log")
    browser.click("Edit")
    assert browser.each(".removed code") == ['    return "value 20"  # note']
    assert browser.each(".added code") == ['    return "twenty"  # note']
    assert browser.each(".skipped") == ["38 unchanged lines", "35 unchanged lines"]
    assert "Binary" in browser.text(".change:last-child")
    browser.go("change?rev=2")
    assert "lib/main.pyrenamed from src/app.py+1 \u22120" in browser.each(".change header")
    browser.go("change?rev=3")
    assert browser.each(".change .subject") == ["module", "run.sh", "side.txt"]
    browser.go(browser.each(".facts a", "node.hash")[-1])
    assert "lib/main.py" in browser.each(".change .subject")
    assert "side.txt" not in browser.each(".change .subject")


def test_line_diffs_are_right_and_short(browser, showcase):
    chance = random.Random(1)
    cases = [[chance.choices("abcd", k=chance.randrange(14)) for _ in "ab"] for _ in range(300)]
    browser.open(showcase.url)
    results = browser.run("return arguments[0].map((pair) => diffRows(...pair))", cases)
    for (old, new), rows in zip(cases, results, strict=True):
        assert [row["before"] for row in rows if row["sign"] != "+"] == list(range(len(old)))
        assert [row["after"] for row in rows if row["sign"] != "-"] == list(range(len(new)))
        common = [row for row in rows if row["sign"] == " "]
        assert all(old[row["before"]] == new[row["after"]] for row in common)
        assert len(common) >= sum(
            b.size for b in difflib.SequenceMatcher(None, old, new).get_matching_blocks()
        )


def test_branches_and_tags_borrow_revisions(browser, showcase):
    browser.open(showcase.url + "#branches")
    assert browser.each(".rows a:first-child") == ["main", "stable/1.x", "v1.0"]
    browser.click("v1.0")
    assert browser.text(".command code").endswith("/showcase,tags/v1.0")
    assert browser.text(".beside .subject").startswith("Rename")
    browser.go("log?branch=stable/1.x")
    assert browser.each(".log .subject")[:4] == ["Stable again", "Stable", "Merge", "Rename"]
    browser.go("log?branch=v1.0")
    assert browser.each(".log .subject") == ["Rename", "Edit", "Start"]
    browser.go("files?branch=nothing")
    assert "no branch or tag nothing" in browser.text(".problem")


def test_amendments_and_second_heads(browser, site, place):
    built = Builder(place)
    date = built.commit("Typo", {"a": "1"}).date
    built.amend("Typo", edition=1, message="Second try")
    built.amend("Typo", edition=2, message="Later rival", date=date + timedelta(hours=1))
    built.amend("Typo", edition=2, message="Corrected", author="Editor <editor@example.org>")
    built.commit("Left", {"a": "2"}, "Typo")
    built.commit("Right", {"a": "3"}, "Typo")
    built.tag("first", "Typo")
    browser.open(site.publish(place))
    assert "This branch has 2 heads" in browser.text(".notice")
    browser.click("Log")
    assert sorted(browser.each(".log .subject")) == ["Corrected", "Left", "Right"]
    assert browser.text(".log li:last-child .byline") == "Editor2026-01-01amended"
    browser.go("change?branch=first")
    assert browser.text("h1") == "Corrected"


@pytest.mark.parametrize("branch", ["", "only", "index/" + "caf\u00e9 " * 9])
def test_the_usual_branch_without_dots(browser, site, place, branch):
    Builder(place, Settings(dots=False)).commit("Alone", {"a": "1"}, branch=branch)
    browser.open(site.publish(place))
    assert browser.each(".rows a") == ["a"]
    browser.go("log?branch=" + quote(branch))
    assert browser.each(".log .subject") == ["Alone"]


def test_an_empty_repository(browser, site, place):
    browser.open(site.publish(make_repository(place)))
    assert browser.text("h1") == "Nothing has been committed yet"


def test_a_long_history_takes_few_requests(browser, site, place):
    logs = commit_many(
        make_repository(place), [{f"f{n % 7}": f"{n}\n" * 99} for n in range(259)], branch="main"
    )
    url, before = site.publish(place), len(site.requests())
    browser.open(url)
    # The page and its script; README, two branch listings and a bucket's; the log; and the chain.
    assert len(site.requests()) - before == 7 + len(logs[-1].chain) <= 30
    before = len(site.requests())
    browser.click("Log")
    browser.click("Show older revisions")
    assert browser.each(".log .subject") == [f"Change {n}" for n in range(258, 158, -1)]
    assert sorted(path.rpartition("/")[2] for path in site.requests()[before:]) == [
        *("listing", "log", "log", "logs.gz")
    ]
    (place / "main./0/logs.gz").write_bytes(b"\x1f\x8b not gzip")
    browser.driver.execute_cdp_cmd("Network.clearBrowserCache", {})
    browser.open(url + "#log?rev=3")
    assert browser.each(".log .subject") == ["Change 3", "Change 2", "Change 1", "Change 0"]


def test_markdown(browser, site, place):
    text = (
        '<div align="center">\n\nTitle\n=====\n\n</div>\n\n'
        "Some *light*, **heavy**, `a<b` and snake_case_name [text][ref] [down](#the-end).\n\n"
        "- one\n  - inner\n- two\n\n1. first\n\n> quoted\n\n```python\nreturn 1\n```\n\n"
        "| a | b |\n|---|---|\n| 1 | 2 |\n\n## The end\n\n[ref]: ../docs/a%20b.md\n"
    )
    Builder(place).commit("Write", {"sub/README.md": text.replace("\n", "\r\n").encode("utf-16")})
    browser.open(site.publish(place) + "#files?path=sub")
    for selector, expected in {
        "h2": ["Title"],
        "em": ["light"],
        "strong": ["heavy"],
        "p > code": ["a<b"],
        "ul ul li": ["inner"],
        "ol li": ["first"],
        "blockquote": ["quoted"],
        "pre .keyword": ["return"],
        "td": ["1", "2"],
    }.items():
        assert browser.each(f".prose {selector}") == expected
    assert "div" not in browser.text(".prose")
    assert browser.control("text").get_attribute("hash") == "#files?branch=main&path=docs/a%20b.md"
    browser.click("down")
    assert browser.text(".chosen") == "The end"


def test_on_a_phone_nothing_sticks_out(browser, showcase):
    with browser.device(360, 700):
        browser.open(showcase.url)
        for view in ["files", "log", "branches", "change?rev=5", "change?rev=0", "files?path=lib/main.py"]:
            browser.go(view)
            assert browser.run("return document.documentElement.scrollWidth") == 360, view


def test_dark_mode(browser, showcase):
    def lightness(part):
        colour = browser.run("return getComputedStyle(document.body)[arguments[0]]", part)
        return sum(map(int, colour.strip("rgb()").split(","))) / 3

    with browser.device(scheme="dark"):
        browser.open(showcase.url)
        assert lightness("backgroundColor") < 40 < 200 < lightness("color")
    assert lightness("color") < 50 < 200 < lightness("backgroundColor")


def test_by_keyboard(browser, showcase):
    def reach(label):
        for _ in range(12):
            browser.driver.switch_to.active_element.send_keys("\t")
            if browser.run("return document.activeElement.textContent") == label:
                browser.driver.switch_to.active_element.send_keys("\n")
                return browser.settle()
        pytest.fail(f"the Tab key does not reach {label}")

    browser.open(showcase.url + "#files")
    reach("Log")
    assert browser.run("return document.activeElement.tagName") == "MAIN"
    reach("Clear")
    assert browser.text("h1") == "Clear"
    browser.driver.back()
    browser.settle()
    assert browser.text("h1") == "Log"


def test_the_vectors(browser, site, place):
    lay_out_repository(place)
    browser.open(site.publish(place) + "#change?branch=v%201")
    assert browser.text("h1") == "Move things"
    assert "lib/notesrenamed from a b+1 \u22121" in browser.each(".change header")
    script = """return arguments[0].map(({ source, hunks }) => {
        try { return toRaw(applyHunks(toBytes(source), toBytes(hunks), "")); } catch { return null; }
    })"""
    assert browser.run(script, vectors("hunks")) == [case["result"] for case in vectors("hunks")]
    path = f"main./0/{vectors('revisions')[1]['directory']}/log"
    digest = browser.run("return fetchFile(arguments[0], 9999).then(parseLog).then(descriptionDigest)", path)
    assert f" 1 {digest} unsigned" in (place / "main./0/listing").read_text()
