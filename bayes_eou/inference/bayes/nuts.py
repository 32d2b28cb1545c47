"""NUTS on the compiled log posterior, through nutpie."""

import sys
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayes_eou.inference.bayes.basins import Basin
from bayes_eou.inference.bayes.nutpie_model import POINT, nutpie_model
from bayes_eou.support.arrays import Floats
from bayes_eou.support.blas import one_blas_thread
from bayes_eou.support.errors import EOUError, whole_number
from bayes_eou.support.limits import MAX_CHAINS, MAX_DRAWS

ALGORITHM = "NUTS (nutpie)"
# Fewer leave no window in which to learn the scales.
FEWEST_TUNE = 20
_STATISTICS = ("logp", "diverging", "energy", "n_steps", "step_size", "depth", "maxdepth_reached")


@dataclass(frozen=True)
class Sampling:
    """``target_accept=None`` starts at 0.9 and takes smaller steps if too many draws diverge.

    ``sampler`` is "compiled" for ``run_nuts``, or "pymc" for ``pm.sample`` on the PyMC model.
    """

    seed: int
    draws: int = 1000
    tune: int = 500
    chains: int = 4
    cores: int | None = None
    target_accept: float | None = None
    progress: bool = False
    sampler: str = "compiled"

    def __post_init__(self) -> None:
        if self.sampler not in ("compiled", "pymc"):
            raise EOUError(f'sampler must be "compiled" or "pymc", not {self.sampler!r}.')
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


class Chains(NamedTuple):
    """Points by (chain, draw, coordinate), the objective there, and the sampler's statistics."""

    points: Floats
    heights: Floats
    statistics: dict[str, np.ndarray]

    def followed_by(self, more: "Chains") -> "Chains":
        joined = {k: np.hstack([each, more.statistics[k]]) for k, each in self.statistics.items()}
        points = np.concatenate([self.points, more.points], axis=1)
        return Chains(points, np.hstack([self.heights, more.heights]), joined)

    def thinned_to(self, draws: int) -> "Chains":
        step = self.points.shape[1] // draws
        kept = {name: each[:, ::step] for name, each in self.statistics.items()}
        return Chains(self.points[:, ::step], self.heights[:, ::step], kept)


def _is_watched() -> bool:
    return sys.stderr.isatty() or "ipykernel" in sys.modules or "marimo" in sys.modules


def run_nuts(basin: Basin, sampling: Sampling, target_accept: float) -> Chains:
    """On the compiled log posterior, from about that mode."""
    dimension = basin.objective.dimension
    model = nutpie_model(basin.packed, dimension)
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
    if bar := getattr(sampler, "display_id", None):
        # A notebook would keep the finished bar, and the sampler's address as its text.
        bar.update({}, raw=True)
    kept = slice(-sampling.draws, None)
    framed = np.stack([_column(chain, POINT).reshape(-1, dimension)[kept] for chain in draws])
    found = {key: np.stack([_column(x, key)[kept] for x in statistics]) for key in _STATISTICS}
    return Chains(basin.mode.point + framed @ basin.factor.T, found.pop("logp"), found)


def _column(batch: Any, name: str) -> np.ndarray:
    import pyarrow

    column = pyarrow.array(batch.column(name))
    flat = column.flatten() if hasattr(column, "flatten") else column
    return np.asarray(flat.to_numpy(zero_copy_only=False))
