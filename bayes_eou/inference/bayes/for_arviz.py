"""A posterior's methods that hand it to ArviZ."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayes_eou.inference.bayes import groups
from bayes_eou.inference.bayes.compat import for_arviz
from bayes_eou.inference.bayes.draws import Draws
from bayes_eou.inference.results import storage
from bayes_eou.model.queries import externals_of
from bayes_eou.support.activity import showing_progress
from bayes_eou.support.errors import EOUError, notice, whole_number
from bayes_eou.support.limits import MAX_ARRAY_VALUES

# Pointwise terms, counted over all draws, that idata and a saved file hold without being asked:
# 160 MB, which a laptop spares, and 8 MB, which can be mailed.
_TERMS_IN_MEMORY, _TERMS_ON_DISK = 20_000_000, 1_000_000
# Enough simulated series for a band in a plot; fewer of a long one, to keep each group near 80 MB.
_REPLICATES, _FEWEST_REPLICATES, _REPLICATED_ROWS = 200, 50, 5_000_000


class ForArviZ(Draws):
    @cached_property
    def idata(self) -> Any:
        """Every quantity in ArviZ's groups; ``to_arviz`` is better for ArviZ's own plots.

        It is a ``DataTree``, or before ArviZ 1 an ``InferenceData``, as the installed ArviZ needs.
        It holds ``log_likelihood`` unless that would take over 160 MB; see ``with_log_likelihood``.
        It is one copy that you may add to or change, and the fit never reads it.
        """
        return self._tree(self._held_terms())

    def to_arviz(self, *, replicates: int | None = None, log_likelihood: bool | None = None) -> Any:
        """What the installed ArviZ takes: a ``DataTree``, or before ArviZ 1 an ``InferenceData``.

        Constants are left out, and each angle is unwrapped about its posterior. Beyond the groups
        of ``idata`` it has ``prior``, ``prior_predictive`` and ``posterior_predictive``; a fit with
        priors that only your PyMC model knows has no draws of the prior. These series are in time,
        and LOO's terms are not, so give ``az.loo_pit`` the result of ``with_loo_predictive``.

        Parameters
        ----------
        replicates
            The number of simulated series in each predictive group: 200, or down to 50 for a
            long series. Outside the fit's band, each has the Fourier coefficients of the data.
        log_likelihood
            Whether to hold the pointwise terms. Left out, they are held up to 160 MB.
        """
        rows, seed = len(self.series), self._seed
        if replicates is None:
            replicates = int(np.clip(_REPLICATED_ROWS // rows, _FEWEST_REPLICATES, _REPLICATES))
        replicates = whole_number("replicates", replicates, 1, MAX_ARRAY_VALUES // (4 * rows))
        terms = None
        if log_likelihood is None or log_likelihood:
            terms = self._all_terms() if log_likelihood else self._held_terms()
        has_terms = self._problem.likelihood.HAS_TERMS and not self._run.mean_removed
        if terms is None and log_likelihood is None and has_terms:
            notice("LOO's terms would take over 160 MB; log_likelihood=True includes them.")
        if terms is not None and len(labels := [*self._problem.likelihood.term_labels]) == 1:
            terms = terms.swap_dims(term=labels[0]).drop_vars("term").sortby(labels[0])
        found = self._groups(terms) | groups.groups_to_plot(
            self._problem, self._posterior, seed, replicates
        )
        return for_arviz(found | storage.data_groups(self.series))

    def with_loo_predictive(self) -> Any:
        """What ``az.loo_pit`` needs: an observed and a predicted ``z`` for each of LOO's terms.

        The observed ``z`` is the term's surprise, the posterior mean of minus its log density. Each
        predicted one is larger by as much as a series simulated from that draw is more surprising
        there than the data are. So a PIT near 1 marks a frequency or a time that is further from
        what the others predict than the model allows, and the PITs are uniform if it is right.
        """
        terms = self._all_terms()
        found = groups.loo_predictive(self._problem, self._posterior, terms, self._seed)
        return for_arviz(self._groups(terms) | found)

    def with_log_likelihood(self, *, joint: bool = False) -> Any:
        """``idata`` with a ``log_likelihood`` group, however large.

        A term is the density of one pair of frequencies (one x or y under "kalman") given all
        the others, which is what LOO needs. Under "exact" and "kalman" such terms do not add
        up to the likelihood, so give ArviZ's power-scaling ``joint=True``, the single total.
        """
        if joint:
            return self._tree(groups.dataset({"z": self._statistics["loglik"]}))
        return self._tree(self._all_terms())

    def _saved_groups(self) -> dict[str, xr.Dataset]:
        return self._groups(self._terms(_TERMS_ON_DISK))

    def _tree(self, terms: xr.Dataset | None) -> Any:
        return for_arviz(self._groups(terms) | storage.data_groups(self.series))

    def _groups(self, terms: xr.Dataset | None) -> dict[str, xr.Dataset]:
        found = {
            "posterior": groups.quantities_group(self._problem, self._posterior),
            "sample_stats": groups.dataset(self._statistics),
        }
        if self._log_prior or not externals_of(self.model):
            found["log_prior"] = groups.dataset(self._log_priors)
        return found if terms is None else found | {"log_likelihood": terms}

    def _terms(self, most: int) -> xr.Dataset | None:
        if self._run.mean_removed:
            return None
        with showing_progress():
            return groups.terms_group(self._problem, self._posterior, most)

    def _held_terms(self) -> xr.Dataset | None:
        terms = self._terms(_TERMS_IN_MEMORY)
        return None if terms is None else groups.labelled(self._problem, terms)

    def _all_terms(self) -> xr.Dataset:
        if not self._problem.likelihood.HAS_TERMS:
            raise EOUError(
                'Under "kalman" a band has no pointwise terms, so LOO cannot use it; fit with '
                "band=None, or compare the models with eou.sensitivity(fit, models=...)."
            )
        if (terms := self._terms(MAX_ARRAY_VALUES)) is None:
            raise EOUError(
                "The pointwise terms need each draw's own mean; use eou.add_loo_terms."
                if self._run.mean_removed
                else "The pointwise terms would take over 4 GB; fit with fewer draws."
            )
        return groups.labelled(self._problem, terms)
