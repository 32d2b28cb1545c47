"""The scales of a record and a band, to which each component sets its default priors."""

from typing import NamedTuple

from bayes_eou.model.survey import Survey


class Scales(NamedTuple):
    """``low`` and ``high`` are the angular frequencies in view, and ``fastest`` the larger size.

    Damping times from the fastest cycle to the whole record lie within ``spread`` of
    ``damping``, in logarithms. ``has_noise`` is whether the model estimates white noise.
    """

    survey: Survey
    low: float
    high: float
    fastest: float
    damping: float
    spread: float
    has_noise: bool
