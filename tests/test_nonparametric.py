import numpy as np
import pytest

import bayes_eou as eou

T = 7 + 0.25 * np.arange(200)


def ellipse(frequency, psi, minor):
    phase = 2 * np.pi * frequency * T + 0.3
    return np.exp(1j * psi) * (np.cos(phase) + 1j * minor * np.sin(phase))


@pytest.mark.parametrize("frequency", [0.4, -0.4, 1.98])
@pytest.mark.parametrize("psi", [-1.57, -0.7, 0.0, 1.2, 1.57])
def test_a_traced_ellipse_is_recovered(frequency, psi):
    series = eou.Series(100 + ellipse(frequency, psi, 0.6), t=T)
    expected = pytest.approx((frequency, psi, np.sqrt(1 - 0.6**2)), abs=1e-9)
    assert eou.nonparametric(series) == expected
    assert eou.nonparametric(series, frequency + 0.005) == expected


def test_a_drift_is_not_taken_for_the_peak():
    series = eou.Series(T + ellipse(-0.4, 0.5, 0.6), t=T)
    with pytest.warns(eou.EOUWarning, match="trend would distort"):
        assert eou.nonparametric(series).frequency == pytest.approx(-0.4)


def test_the_papers_annual_ellipse(real_data):
    pole = eou.datasets.paper_polar_motion(real_data / "polar_motion_paper.csv")
    assert eou.nonparametric(pole, -1)[1:] == pytest.approx((0.12529, 0.52983), rel=5e-5)


@pytest.mark.parametrize("frequency", [0, 2.0, 50, np.nan, np.inf, "1", (0.1, 0.2)])
def test_a_frequency_without_a_pair_is_refused(frequency):
    with pytest.raises(eou.EOUError, match=r"0\.02 to 1\.98"):
        eou.nonparametric(eou.Series(ellipse(0.4, 0, 0.6), t=T), frequency)


@pytest.mark.parametrize(
    ("z", "t", "remedy"),
    [
        (ellipse(0.4, 0, 0.6), T**1.1, "kalman"),
        (np.where(T == 8, np.nan, ellipse(0.4, 0, 0.6)), T, "kalman"),
        (np.full(len(T), 1 + 2j), T, "does not vary"),
    ],
)
def test_unsuitable_series_are_refused(z, t, remedy):
    with pytest.raises(eou.EOUError, match=remedy):
        eou.nonparametric(eou.Series(z, t=t), 0.4)


def test_a_trend_that_distorts_the_ellipse_is_removed():
    series = eou.Series((1 + 2j) * T + ellipse(0.4, 0.5, 0.6), t=T)
    with pytest.warns(eou.EOUWarning, match="trend would distort"):
        assert eou.nonparametric(series, 0.4) == pytest.approx((0.4, 0.5, 0.8), abs=0.01)
    assert abs(eou.nonparametric(series, 0.4, keep_trend=True).psi - 0.5) > 0.1
