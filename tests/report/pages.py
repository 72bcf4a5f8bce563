"""Reports that the tests of both browsers share, and what a reader does on them."""

import io
from types import SimpleNamespace

import pandas as pd
import pytest

import netfdr as nf

IN_BROWSERS = pytest.mark.xdist_group("browser")
HOSTILE = [
    "</script><script>document.title='ran'</script>",
    "<img src=x onerror=document.title=1>",
    "=1+1",
    "$$x$$",
]
# Playwright sees no download of Firefox's, so there it is caught on its way out of the page.
CATCH = """() => {
  window.caught = null;
  let blob;
  URL.createObjectURL = (given) => ((blob = given), "blob:");
  HTMLAnchorElement.prototype.click = async function () {
    window.caught = [this.download, await blob.text()];
  };
}"""


def report_of(data, factory, **facts):
    path = factory.mktemp("report") / "report.html"
    nf.write_report(data, path)
    return SimpleNamespace(path=path, data=data, **facts)


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def listed(page):
    return texts(page, "#genes tbody td:first-child")


def saved(page, selector):
    """Click, and return the name and the text of the file that comes."""
    if page.context.browser.browser_type.name == "chromium":
        with page.expect_download() as download:
            page.click(selector)
        return download.value.suggested_filename, download.value.path().read_text()
    page.evaluate(CATCH)
    page.click(selector)
    while not (caught := page.evaluate("window.caught")):
        page.wait_for_timeout(20)
    return tuple(caught)


def downloaded(page):
    return pd.read_csv(io.StringIO(saved(page, "#download")[1]), sep="\t", index_col="gene")


def point_at(page, gene):
    page.locator("#volcano").scroll_into_view_if_needed()
    box = page.locator("#volcano").bounding_box()
    x, y = page.locator("#volcano").evaluate("(plot, id) => plot.pixelOf(id)", gene)
    return box["x"] + x, box["y"] + y


def wait_for_contrast(page, number):
    page.locator(f"#explorer[data-drawn='{number}']").wait_for(state="attached")
