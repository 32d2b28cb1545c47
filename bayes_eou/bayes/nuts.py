"""NUTS on the compiled log posterior, through nutpie."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_eou.bayes.nutpie_model import POINT, nutpie_model
from bayes_eou.support.arrays import Floats
from bayes_eou.support.blas import one_blas_thread
from bayes_eou.support.errors import EOUError, whole_number
from bayes_eou.support.limits import MAX_CHAINS, MAX_DRAWS

ALGORITHM = "NUTS (nutpie)"
# Fewer leave no window in which to learn the scales.
FEWEST_TUNE = 20
_STATISTICS = ("diverging", "energy", "n_steps", "step_size", "depth", "maxdepth_reached")


@dataclass(frozen=True)
class Sampling:
    """``target_accept=None`` starts at 0.9 and takes smaller steps if too many draws diverge."""

    seed: int
    draws: int = 1000
    tune: int = 500
    chains: int = 4
    cores: int | None = None
    target_accept: float | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        whole_number("chains", self.chains, 1, MAX_CHAINS)
        whole_number("draws", self.draws, 10, MAX_DRAWS // self.chains)
        whole_number("tune", self.tune, FEWEST_TUNE, MAX_DRAWS // self.chains)
        if self.cores is not None:
            whole_number("cores", self.cores, 1, 4096)
        if self.target_accept is not None and not 0 < self.target_accept < 1:
            raise EOUError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")

    @property
    def shows_progress(self) -> bool:
        return self.progress and _is_watched()


def _is_watched() -> bool:
    return sys.stderr.isatty() or "ipykernel" in sys.modules or "marimo" in sys.modules


def run_nuts(
    packed: Floats, dimension: int, sampling: Sampling, target_accept: float
) -> tuple[Floats, dict[str, np.ndarray]]:
    """Draws (chain, draw, coordinate) and the sampler's statistics."""
    model = nutpie_model(packed, dimension)
    import nutpie

    # The chains are the threads; BLAS threads inside them would only compete.
    with one_blas_thread:
        sampler = nutpie.sample(
            model,
            draws=int(sampling.draws),
            tune=int(sampling.tune),
            chains=int(sampling.chains),
            cores=sampling.cores,
            seed=sampling.seed,
            target_accept=target_accept,
            save_warmup=False,
            progress_bar=sampling.shows_progress,
            # A blocking call would swallow Ctrl-C and return a part of the draws as the whole.
            blocking=False,
            return_raw_trace=True,
        )
        try:
            draws, statistics = sampler.wait().get_arrow_trace()
        except KeyboardInterrupt:
            sampler.cancel()
            raise
    kept = slice(-sampling.draws, None)
    points = np.stack([_column(chain, POINT).reshape(-1, dimension)[kept] for chain in draws])
    return points, {
        name: np.stack([_column(chain, name)[kept] for chain in statistics]) for name in _STATISTICS
    }


def _column(batch: Any, name: str) -> np.ndarray:
    import pyarrow

    column = pyarrow.array(batch.column(name))
    flat = column.flatten() if hasattr(column, "flatten") else column
    return np.asarray(flat.to_numpy(zero_copy_only=False))
