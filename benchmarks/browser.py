"""Real browsers that record errors, and every request that would leave the page."""

import shutil
from contextlib import contextmanager

PROGRAMS = {"chromium": ("chromium", "google-chrome"), "firefox": ("firefox-esr", "firefox")}
FLAGS = (
    "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    " disable-sync"
)
OFFLINE = {"network.dns.disabled": True, "network.captive-portal-service.enabled": False}


def find_browser(name):
    return next(filter(None, map(shutil.which, PROGRAMS[name])), None)


@contextmanager
def launched(name="chromium"):
    from playwright.sync_api import sync_playwright

    flags = [f"--{flag}" for flag in FLAGS.split()] + ["--host-resolver-rules=MAP * ~NOTFOUND"]
    options = {
        "chromium": {"args": flags},
        "firefox": {"channel": "moz-firefox", "firefox_user_prefs": OFFLINE},  # Mozilla's own build
    }
    with sync_playwright() as playwright:
        browser = playwright[name].launch(executable_path=find_browser(name), **options[name])
        yield browser
        browser.close()


def visit(browser, path, width=1280, place=""):
    """Return the page once it is drawn, and a list that gathers whatever goes wrong."""
    page, faults = browser.new_page(viewport={"width": width, "height": 1000}), []
    page.on("pageerror", lambda error: faults.append(f"{error.message} {error.stack}"))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda x: x.url.startswith(("file", "blob", "data")) or faults.append(x.url))
    page.goto(path.as_uri() + place)
    while not faults and not page.locator("#explorer[data-drawn]").count():
        page.wait_for_timeout(10)
    return page, faults
