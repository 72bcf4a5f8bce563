import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import netfdr as nf
from netfdr._report import render_report
from netfdr._stored import read_stored

HOSTILE = [
    "</script><script>document.title='ran'</script>",
    "<img src=x onerror=document.title=1>",
    "=1+1",
]
# Uses the page as a reader would, and writes down what it saw.
VISIT = """<script>
const column = (i) =>
  [...document.querySelectorAll(".discoveries tbody tr")].map((row) => row.cells[i].textContent);
const seen = {all: column(0)}, search = document.querySelector("input");
const heading = [...document.querySelectorAll("th")].find((th) => th.textContent === "p-value");
heading.click(); heading.click();
seen.sorted = column(heading.cellIndex).map(Number);
search.value = "=1+"; search.dispatchEvent(new Event("input"));
seen.found = column(0);
onload = () => {
  seen.title = document.title;
  seen.widths = [...document.images].map((image) => image.naturalWidth);
  document.body.textContent = JSON.stringify(seen);
};
</script></body>"""


@pytest.fixture
def report(cli, table, network_file, tmp_path):
    strongest = table["pvalue"].nsmallest(3).index
    table.rename(index=dict(zip(strongest, HOSTILE, strict=True))).to_csv(tmp_path / "<b>in.csv")
    assert cli("run", tmp_path / "<b>in.csv", "--network", network_file, "-o", tmp_path).status == 0
    return (tmp_path / "report.html").read_text(), json.loads((tmp_path / "run.json").read_text())


def test_it_opens_with_the_answer_and_needs_no_connection(report):
    page, info = report
    assert page.index(f"netfdr calls {info['discoveries']['netfdr']} of") < page.index("<figure>")
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert "<b>in.csv" not in page


def test_in_a_browser(report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("needs Chromium")
    page, info = report
    (visited := tmp_path / "visited.html").write_text(page.replace("</body>", VISIT))
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking"
        " disable-component-update disable-sync dump-dom"
    )
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    dom = subprocess.run(
        [*command, visited.as_uri()], capture_output=True, text=True, timeout=120, check=True
    ).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert seen["title"] == "netfdr: <b>in.csv"
    assert len(seen["all"]) == info["discoveries"]["netfdr"]
    assert {name[:40] for name in HOSTILE} <= set(seen["all"])
    assert seen["sorted"] == sorted(seen["sorted"], reverse=True)
    assert seen["found"] == ["=1+1"]
    assert len(seen["widths"]) == 5
    assert min(seen["widths"]) > 0


def test_it_stays_under_5_mb_for_a_huge_result():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"pvalue": rng.random(80_000) ** 20, "logFC": rng.normal(size=80_000)}
    ).rename(index=("<" * 60 + "{}").format)
    stored = read_stored(nf.adjust(table, None))
    page = render_report({"input": {"file": "big"}}, {f"contrast {i}": stored for i in range(3000)})
    assert len(page.encode()) < 5e6
    assert "weakest are in results.tsv only" in page
