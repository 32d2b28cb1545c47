"""Published series of polar motion and of its excitation."""

from bayes_eou.polar.datasets import *  # noqa: F403
from bayes_eou.polar.datasets import __all__ as __all__
