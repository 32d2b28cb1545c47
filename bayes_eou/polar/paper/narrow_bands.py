"""The paper's two separate fits of polar motion, for any regular series in years."""

from typing import Any

from bayes_eou.data.series import Series
from bayes_eou.formats.model_files import read_model
from bayes_eou.inference.frequentist.bootstrap import bootstrap
from bayes_eou.inference.frequentist.replicates import Bootstrap
from bayes_eou.support.errors import EOUError, collected_notices, notice

WOBBLES = ("chandler", "annual")


def narrow_band_fit(
    series: Series,
    wobble: str,
    *,
    replicates: int,
    seed: int | None,
    executor: Any = None,
    progress: bool = True,
) -> Bootstrap:
    """The maximum and periodogram bootstrap of one of ``WOBBLES``, whose name prefixes its results.

    A short record has too few frequencies in the band, and raises EOUError: under about 33 years
    for the annual wobble, and 11 for the Chandler.
    """
    subject = f"The paper's {wobble.replace('chandler', 'Chandler')} fit"
    model = read_model(f"paper-{wobble}")
    try:
        with collected_notices() as notices:
            result = bootstrap(
                series,
                model,
                replicates=replicates,
                seed=seed,
                executor=executor,
                progress=progress,
            )
    except EOUError as error:
        raise EOUError(f"{subject} cannot be made. {error}") from error
    for message in notices:
        notice(f"{subject}: {message}")
    return result
