import warnings

import pytest

import isophase as ip
from isophase.report import report


@pytest.fixture(scope="session")
def title():
    return "<script>document.title = 'ran'</script> & <img src=x>"


@pytest.fixture(scope="session")
def cgl(tmp_path_factory, title):
    """The report on three CGL oscillators, and its page."""
    path = tmp_path_factory.mktemp("report") / "cgl.html"
    reduction = ip.reduce(ip.load_study("example:cgl").network)
    with warnings.catch_warnings(action="ignore", category=ip.AccuracyWarning):
        return report(reduction, path, title=title, eps=0.01, span=(0, 0.05), near="splay", time=200), path
