"""Whatever a repository holds stays text."""

import subprocess
from urllib.parse import quote

import pytest

from support.servers import serve
from support.showcase import PNG, Builder

MARKUP = "<img src=x onerror=window.ran=1><script>window.ran=1<\\script>\"'"
SCRIPT = "<script>window.ran = 1; opener.ran = 1</script>"
SVG = f'<svg onload="window.ran = 1">{SCRIPT}</svg>'
BRANCHES = [MARKUP, "$(echo ran) `echo ran`", "it's\n\u202eback", "__proto__"]
README = """# {markup}
{script} {svg} <iframe src="{other}/frame"></iframe> <link rel=stylesheet href="{other}/style">
<a href="javascript:window.ran=1" onclick="window.ran=1">raw</a> <style>body {{ display: none }}</style>

[one](javascript:window.ran=1) [two](JaVaScRiPt:window.ran=1) [three](data:text/html,x) [four][bad]
[five](\x01javascript:window.ran=1) [six](//127.0.0.1/x) [seven](vbscript:x) [out]({other}/link)

![remote]({other}/image.png) <img src="{other}/tag.png" alt="tag"> ![drawing](image.svg) ![lie](false.png)
![both](both.png)

[bad]: javascript:window.ran=1
"""
OWN_TAGS = "a bdi button code dd del div dl dt form h1 h2 header img input ins li ol p path pre section span"
OWN_TAGS += " strong svg time ul"


@pytest.fixture(scope="module")
def other_host():
    with serve("http.server") as server:
        yield server


@pytest.fixture(scope="module")
def hostile(site, other_host):
    built = Builder(site.root / "hostile")
    files = {
        "README.md": README.format(markup=MARKUP, script=SCRIPT, svg=SVG, other=other_host.url),
        "page.html": SCRIPT,
        "image.svg": SVG,
        "false.png": SVG,
        "both.png": PNG + SCRIPT.encode(),
        f"{MARKUP}/{MARKUP}": MARKUP,
        "symlink": ("symlink", MARKUP),
        "gnp\u202e.exe": "a\u202eb\x1b[31m",
        "__proto__/constructor": "x",
    }
    message = f"{MARKUP}\n\n{SCRIPT}"
    built.commit(message, files, author=MARKUP)
    for branch in BRANCHES:
        built.commit(branch, {"b": branch}, message, branch=branch)
    built.url = site.publish(built.location)
    return built


def test_no_view_holds_the_repositorys_markup(browser, hostile, other_host):
    browser.open(hostile.url)
    views = ["#log", "#change", "#branches", f"#files?path={quote(MARKUP)}/{quote(MARKUP)}"]
    views += [f"#files?{key}={quote(MARKUP)}x" for key in ("branch", "rev", "path")] + ["#constructor"]
    for view in [*views, *browser.each(".rows a", "node.hash"), "#files"]:
        browser.go(view)
        assert set(browser.each("nav *, main *", "node.localName")) <= set(OWN_TAGS.split()), view
        names = browser.each("nav *, main *", "node.getAttributeNames()")
        assert not [name for each in names for name in each if name.startswith("on") or name == "style"]
        assert set(browser.each("a", "node.origin")) <= {
            hostile.url.removesuffix("/hostile/"),
            other_host.url,
        }
        assert set(browser.each("a", "node.protocol")) == {"http:"}
        assert browser.run("return window.ran") is None
    assert SCRIPT in browser.text(".prose")
    assert browser.each(".prose img", "node.alt") == ["both"]
    assert "GET" not in (other_host.work / "access.log").read_text()


def test_names_and_messages_are_shown_as_they_are(browser, hostile):
    browser.open(hostile.url + "#change")
    assert browser.text("h1") == browser.text(".facts bdi") == MARKUP
    assert browser.text(".message") == SCRIPT
    assert "gnp\\u202e.exe" in browser.each(".change .subject")
    assert {SVG, "a\\u202eb\\x1b[31m"} <= set(browser.each(".added code"))


def test_no_blob_has_a_type_that_runs(browser, hostile):
    browser.open(hostile.url)
    browser.run(
        """const create = URL.createObjectURL;
        window.types = [];
        URL.createObjectURL = (blob) => (types.push(blob.type), create(blob));"""
    )
    for name in ["page.html", "image.svg", "false.png", "both.png"]:
        browser.go(f"files?path={name}")
        assert SCRIPT.encode() in browser.download("Download").read_bytes()
    assert sorted(browser.run("return types")) == ["application/octet-stream"] * 4 + ["image/png"]


def test_the_command_is_safe_to_paste(browser, hostile):
    browser.open(hostile.url)
    for branch in BRANCHES:
        browser.go("files?branch=" + quote(branch))
        script = "arx() { printf '%s\\0' \"$@\"; }; " + browser.text(".command code")
        words = subprocess.run(["bash", "-c", script], capture_output=True, check=True).stdout.decode()
        assert words == f"get\0{hostile.url.rstrip('/')},{branch}\0"


def test_the_policy_would_stop_a_fault_in_the_page(browser, hostile, other_host):
    browser.open(hostile.url)
    outcome = browser.driver.execute_async_script(
        """const [other, done] = arguments;
        const refusals = [];
        try { document.body.innerHTML = "<b>"; } catch (error) { refusals.push(error.name); }
        const image = Object.assign(new Image(), { src: other + "/image.png" });
        Promise.allSettled([fetch(other + "/data"), image.decode()]).then((results) => {
            done([...refusals, ...results.map((result) => result.status)]);
        });""",
        other_host.url,
    )
    assert outcome == ["TypeError", "rejected", "rejected"]
    assert browser.complaints()
    assert "GET" not in (other_host.work / "access.log").read_text()


def test_text_that_is_made_to_stall_the_page(browser, site, place):
    pieces = [
        "[",
        "![a](",
        "*a ",
        "`` ` ",
        "> ",
        "- ",
        "<a ",
        "<!--",
        '"',
        "/*",
        "a",
        " ",
        "|-",
        "[[a]",
        "\\",
    ]
    files = {f"{at}.md": "x\n\n" + piece * (40_000 // len(piece)) + "x" for at, piece in enumerate(pieces)}
    Builder(place).commit("Stall", files | {"all.py": "\n".join(files.values())[:390_000]})
    browser.open(site.publish(place))
    for name in [*files, "all.py"]:
        browser.go(f"files?path={name}")
        assert browser.text(".prose, .source").startswith(("x", "1x")), name


@pytest.mark.parametrize(
    "paths", [["../up"], ["/etc"], ["a/.."], [".GIT"], ["x\\_arx. "], ["link", "link/through"], ["no/parent"]]
)
def test_a_tree_with_an_escaping_path_is_refused(browser, showcase, paths):
    if not browser.driver.current_url.startswith(showcase.url):
        browser.open(showcase.url)
    script = """const members = arguments[0].map((path) => ({ path, kind: "symlink", data: toBytes("/") }));
        try {
            directoriesOf(snapshotTree({ record: new ArxRecord("arx snapshot", "snapshot", ""), members }));
        } catch (error) { return error instanceof Damaged; }"""
    assert browser.run(script, paths) is True
    assert browser.run(script, ["harmless"]) is None
