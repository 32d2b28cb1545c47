import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import reading
from numpy.testing import assert_allclose, assert_array_equal
from reading import read_noting, written

import bayes_eou as eou
from bayes_eou.polar import datasets

C01 = reading.c01().encode()


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """No test may reach the real addresses, or the user's cache."""
    monkeypatch.setattr(datasets, "_C01_URLS", ())
    monkeypatch.setattr(datasets, "_cache_folder", lambda: tmp_path / "cache")
    monkeypatch.delenv("BAYES_EOU_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "cache"


@pytest.fixture
def server(monkeypatch):
    """Two addresses on loopback, which give the listed (status, body, stated length) in turn."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body, length = httpd.answers.pop(0)
            self.send_response(status)
            if length:
                self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        urls = tuple(f"http://127.0.0.1:{httpd.server_port}/{name}" for name in ("one", "two"))
        monkeypatch.setattr(datasets, "_C01_URLS", urls)
        thread = threading.Thread(target=httpd.serve_forever, args=(0.01,))
        thread.start()
        yield httpd
        httpd.shutdown()
        thread.join()


def test_polar_motion_is_cut_by_calendar_years():
    series = eou.datasets.polar_motion(end=2026)
    assert (len(series), series.layout, series.unit) == (23376, "IERS 20 C04", "mas")
    assert [len(eou.datasets.polar_motion(y, y + 1)) for y in (2000, 2001, 2003)] == [366, 365, 365]
    with pytest.raises(eou.EOUError, match="between 1962"):
        eou.datasets.polar_motion(end=1900)
    with pytest.raises(eou.EOUError, match="calendar years"):
        eou.datasets.polar_motion("1990")


def test_polar_motion_needs_no_heavy_import():
    code = "import sys, bayes_eou as e; e.datasets.polar_motion(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "pooch", "scipy", "xarray"} & set(loaded)


def test_calendar_span_on_other_time_scales(tmp_path):
    c01 = read_noting(written(tmp_path, C01))
    paper = datasets.paper_polar_motion(tmp_path / "data")
    for year in (1900, 1950, 1999, 2000, 2021):
        assert len(datasets.calendar_span(c01, None, year)) == 440 + 20 * (year - 1890)
        assert datasets.calendar_span(paper, year, None).t[0] == pytest.approx(year, abs=1e-6)
    dated = eou.Series(np.ones(800, complex), dt=1, time_unit="day", epoch="2019-12-30T00:00:00Z")
    assert_array_equal(datasets.calendar_span(dated, 2020, 2021).t, 2 + np.arange(366))


def test_the_papers_series_is_every_tenth_of_a_year_with_its_zeros(tmp_path):
    series = datasets.paper_polar_motion(written(tmp_path, C01))
    expected = 1000 * np.transpose(reading.pole(-4703.268 + 36.5242 * np.arange(1759)))
    expected[129:150, 1] = 0
    assert_array_equal(series.t, 1846.0 + 0.1 * np.arange(1759))
    assert_allclose(series.xy, expected, atol=1.1e-3)


def test_the_papers_series_from_each_real_file(real_data):
    published = np.loadtxt(real_data / "polar_motion_paper.csv", delimiter=",", skiprows=1)
    for name, tolerance in [("", 0.25), ("polar_motion_paper.csv", 0), ("EarthWobble.mat", 1e-9)]:
        series = datasets.paper_polar_motion(real_data / name)
        assert_allclose(series.xy, published[:, 1:], rtol=0, atol=tolerance)


def test_a_named_folder_replaces_the_download(tmp_path, monkeypatch, server):
    monkeypatch.setenv("BAYES_EOU_DATA", str(tmp_path))
    written(tmp_path, reading.c04_20(), "another")
    with pytest.raises(eou.EOUError, match="no IERS C01 file in"):
        datasets.polar_motion_c01()
    with pytest.raises(eou.EOUError, match="not IERS C01"):
        datasets.polar_motion_c01(tmp_path / "another")
    written(tmp_path, C01, "renamed.txt")
    with pytest.warns(eou.EOUWarning, match="21 zeros"):
        assert len(datasets.polar_motion_c01()) == 3086


def test_the_download_falls_back_and_is_kept(server):
    server.answers = [(404, b"", None), (200, C01, len(C01))]
    first = datasets.paper_polar_motion()
    assert not server.answers
    assert_array_equal(datasets.paper_polar_motion().z, first.z)


@pytest.mark.parametrize(
    "answer",
    [
        (503, b"busy", None),
        (200, b"<!DOCTYPE html><title>Sign in</title>", None),
        (200, C01[:-5000], len(C01)),
        (200, C01[:-9], None),
        (200, reading.c01(2000).encode(), None),
    ],
    ids=["status", "page", "dropped", "cut in a line", "cut between lines"],
)
def test_a_bad_download_is_never_kept(answer, server, cache):
    server.answers = [answer] * 2
    with pytest.raises(eou.EOUError) as caught:
        datasets.paper_polar_motion()
    assert all(str(part) in str(caught.value) for part in (cache, *datasets._C01_URLS))
    assert not list(cache.glob("*"))


def test_a_damaged_cache_is_fetched_again(server, cache):
    cache.mkdir()
    written(cache, "<html>", "eopc01.iau2000.1846-now")
    server.answers = [(200, C01, len(C01))]
    assert len(datasets.paper_polar_motion()) == 1759
