import time
from email.utils import formatdate

import numpy as np
import pytest

from netfdr.datasets import _download
from netfdr.datasets._aliquots import Aliquot, Wanted, choose
from netfdr.datasets._xena import _aliquot

BODY = b"x" + np.random.default_rng(0).bytes(9999)
CUT = {"cut": True}


@pytest.fixture
def download(server, tmp_path):
    def run(*faults):
        server.routes["/file"], server.faults["/file"] = BODY, list(faults)
        _download.download(f"{server.url}/file", tmp_path / "file", _download.begins(b"x"))
        return (tmp_path / "file").read_bytes()

    server.resumes = True
    return run


@pytest.mark.parametrize("resumes", [True, False])
def test_a_broken_download_goes_on_where_the_server_allows(server, download, resumes):
    server.resumes = resumes
    assert download(CUT, CUT) == BODY
    assert server.ranges == [None, "bytes=5000-", "bytes=7500-" if resumes else "bytes=5000-"]


def test_a_short_part_is_not_the_whole_file(server, download):
    assert download(CUT, {"most": 1000}, {"most": 3000}) == BODY
    assert server.ranges == [None, "bytes=5000-", "bytes=6000-", "bytes=9000-"]


@pytest.mark.parametrize(
    ("marks", "strong"),
    [
        ({}, False),
        ({"ETag": 'W/"weak"'}, False),
        ({"ETag": 'W/"weak"', "Last-Modified": formatdate(0, usegmt=True)}, False),
        ({"Last-Modified": formatdate(time.time() + 3600, usegmt=True)}, False),
        ({"Last-Modified": formatdate(0, usegmt=True)}, True),
    ],
)
def test_only_a_strong_validator_allows_going_on(server, download, marks, strong):
    server.marks = marks
    assert download(CUT) == BODY
    assert server.ranges == [None, "bytes=5000-" if strong else None]


def test_the_validator_outlasts_a_part_that_lacks_it(server, download):
    assert download(CUT, CUT | {"headers": {}}) == BODY
    assert server.conditions == [None, '"first"', '"first"']


def test_a_part_of_another_version_is_not_joined(server, download):
    assert download(CUT, {"body": b"y" * len(BODY), "headers": {"ETag": '"second"'}}) == BODY
    assert server.ranges == [None, "bytes=5000-", None]


def test_only_breaks_without_progress_use_up_the_tries(server, download):
    assert download(*[CUT] * 8) == BODY
    server.resumes = False
    with pytest.raises(_download.DownloadError, match="cut off"):
        download(*[CUT] * 8)


def test_a_date_in_retry_after_is_waited_for(server, tmp_path, monkeypatch):
    waits, later = [], formatdate(time.time() + 40, usegmt=True)
    monkeypatch.setattr(_download.time, "sleep", waits.append)
    server.routes["/file"] = BODY
    server.faults["/file"] = [{"status": 503, "headers": {"Retry-After": later}}]
    _download.download(f"{server.url}/file", tmp_path / "file", _download.begins(b"x"))
    assert 20 < max(waits) <= 40


def test_tissues_that_only_sound_like_tumor_or_normal_are_dropped():
    tissues = ["Tumor", "Normal", "Abnormal", "Peritumoral"]
    obs, dropped = choose([Aliquot(name, name, tissue=name) for name in tissues], Wanted())
    assert obs["group"].to_dict() == {"Normal": "normal", "Tumor": "tumor"}
    assert dropped["barcode"].tolist() == ["Abnormal", "Peritumoral"]


def test_of_xenas_list_of_diagnoses_the_primary_is_taken():
    row = {"primary_diagnosis.diagnoses": """["Paget's disease", 'Lobular carcinoma, NOS']"""}
    marked = row | {"diagnosis_is_primary_disease.diagnoses": "[False, True]"}
    assert _aliquot("A", marked).primary_diagnosis == "Lobular carcinoma, NOS"
    assert _aliquot("A", row).primary_diagnosis == ""
