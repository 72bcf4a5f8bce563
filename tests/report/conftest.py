import pytest

from benchmarks.browser import find_browser, launched, visit


@pytest.fixture(scope="session", params=["chromium", "firefox"])
def browser(request):
    if not find_browser(request.param):
        pytest.skip(f"needs {request.param}")
    with launched(request.param) as running:
        yield running


@pytest.fixture
def opened(browser):
    visits = []

    def open_page(report, width=1280, place=""):
        visits.append(visit(browser, report.path, width, place))
        assert not visits[-1][1]
        return visits[-1][0]

    yield open_page
    for page, faults in visits:
        page.close()
        assert not faults
