"""Headless Chromium, with no way out of this machine."""

import os
from contextlib import contextmanager
from unittest import mock

from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from support.servers.process import IS_ROOT, program

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-dev-shm-usage",
    "--window-size=1280,900",
    *["--no-sandbox"] * IS_ROOT,
]
_IS_SETTLED = """return document.querySelector("main")?.getAttribute("aria-busy") === "false"
    && !document.querySelector("button[aria-busy]")"""


class Browser:
    def __init__(self, driver, downloads):
        self.driver, self.downloads = driver, downloads

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def wait(self, condition):
        return WebDriverWait(self.driver, 60, 0.02).until(lambda _: condition())

    def settle(self):
        self.driver.execute_async_script("setTimeout(arguments[0])")  # lets a change of address be noticed
        self.wait(lambda: self.run(_IS_SETTLED))

    def open(self, url):
        """Load the page anew, even where only the part after "#" differs."""
        if "#" in url and self.driver.current_url.partition("#")[0] == url.partition("#")[0]:
            self.driver.get("about:blank")
        self.driver.get(url)
        self.settle()

    def go(self, view):
        self.run("location.hash = arguments[0]", view)
        self.settle()

    def control(self, label):
        script = """return [...document.querySelectorAll("a, button")].find(
            (node) => node.textContent === arguments[0])"""
        found = self.run(script, label)
        assert found, f"nothing is labelled {label!r} in:\n{self.text()}"
        return found

    def click(self, label):
        self.control(label).click()
        self.settle()

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def each(self, selector, expression="node.textContent"):
        return self.run(
            f"return [...document.querySelectorAll(arguments[0])].map((node) => {expression})", selector
        )

    def text(self, selector="main"):
        return "\n".join(self.each(selector))

    def download(self, label):
        def finished():
            return [
                path
                for path in self.downloads.iterdir()
                if path.suffix != ".crdownload" and path.name[0] != "."
            ]

        for path in self.downloads.iterdir():
            path.unlink()
        self.click(label)
        return self.wait(lambda: [path for path in finished() if path.stat().st_size])[0]

    def complaints(self):
        """Uncaught errors, and all that the page's policy had to stop, since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["source"] != "network"]

    @contextmanager
    def device(self, width=1280, height=900, scheme="light"):
        command = self.driver.execute_cdp_cmd
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        command("Emulation.setDeviceMetricsOverride", size)
        command(
            "Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
        )
        try:
            yield
        finally:
            command("Emulation.clearDeviceMetricsOverride", {})
            command("Emulation.setEmulatedMedia", {"features": []})

    @contextmanager
    def without_hashing(self):
        """As on a page that came over plain HTTP from another machine."""
        command = self.driver.execute_cdp_cmd
        added = command("Page.addScriptToEvaluateOnNewDocument", {"source": "delete Crypto.prototype.subtle"})
        try:
            yield
        finally:
            command("Page.removeScriptToEvaluateOnNewDocument", added)


@contextmanager
def start_browser(work):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    for flag in [*_FLAGS, f"--user-data-dir={work / 'profile'}"]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    (downloads := work / "downloads").mkdir()
    quiet = {"SE_OFFLINE": "true", "SE_AVOID_STATS": "true", "HOME": str(work)}
    environment = {name: value for name, value in os.environ.items() if "PROXY" not in name.upper()}
    with mock.patch.dict(os.environ, environment | quiet, clear=True):
        driver = webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))
    try:
        driver.execute_cdp_cmd(
            "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(downloads)}
        )
        yield Browser(driver, downloads)
    finally:
        driver.quit()
