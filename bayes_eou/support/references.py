"""The works that a paragraph of methods may cite."""

from typing import NamedTuple


class Reference(NamedTuple):
    """``short`` stands for it in prose. The rest is BibTeX, and one with no journal is software."""

    short: str
    author: str
    title: str
    year: int
    journal: str = ""
    volume: str = ""
    pages: str = ""
    doi: str = ""
    note: str = ""

    def bibtex(self, key: str) -> str:
        fields = self._asdict() | {"short": "", "title": f"{{{self.title}}}"}
        lines = "".join(f",\n  {name} = {{{text}}}" for name, text in fields.items() if text)
        return f"@{'article' if self.journal else 'misc'}{{{key}{lines}\n}}\n"


# fmt: off
REFERENCES = {
    "bayeseou": Reference(
        "bayes_eou developers 2026", r"{The bayes\_eou developers}",
        r"bayes\_eou: Bayesian inference for the elliptical Ornstein--Uhlenbeck process", 2026,
        note="Python package",
    ),
    "bizouard2019": Reference(
        "Bizouard et al. 2019", "Bizouard, C. and Lambert, S. and Gattano, C. and Becker, O. and "
        "Richard, J.-Y.", "The IERS EOP 14C04 solution for Earth orientation parameters consistent "
        "with ITRF 2014", 2019, "Journal of Geodesy", "93", "621--633", "10.1007/s00190-018-1186-3",
    ),
    "codiga2011": Reference(
        "Codiga 2011", "Codiga, D. L.", "Unified tidal analysis and prediction using the UTide "
        "Matlab functions", 2011, note="Technical Report 2011-01, Graduate School of Oceanography, "
        "University of Rhode Island",
    ),
    "hoffman2014": Reference(
        "Hoffman and Gelman 2014", "Hoffman, M. D. and Gelman, A.", "The No-U-Turn sampler: "
        "adaptively setting path lengths in Hamiltonian Monte Carlo", 2014,
        "Journal of Machine Learning Research", "15", "1593--1623",
    ),
    "kalman1960": Reference(
        "Kalman 1960", "Kalman, R. E.", "A new approach to linear filtering and prediction "
        "problems", 1960, "Journal of Basic Engineering", "82", "35--45", "10.1115/1.3662552",
    ),
    "lilly2017": Reference(
        "Lilly et al. 2017", "Lilly, J. M. and Sykulski, A. M. and Early, J. J. and Olhede, S. C.",
        r"Fractional Brownian motion, the Mat{\'e}rn process, and stochastic modeling of turbulent "
        "dispersion", 2017, "Nonlinear Processes in Geophysics", "24", "481--514",
        "10.5194/npg-24-481-2017",
    ),
    "pymc2023": Reference(
        "Abril-Pla et al. 2023", "Abril-Pla, O. and Andreani, V. and Carroll, C. and others",
        "PyMC: a modern and comprehensive probabilistic programming framework in Python", 2023,
        "PeerJ Computer Science", "9", "e1516", "10.7717/peerj-cs.1516",
    ),
    "sykulski2019": Reference(
        "Sykulski et al. 2019", "Sykulski, A. M. and Olhede, S. C. and Guillaumin, A. P. and "
        "Lilly, J. M. and Early, J. J.", "The debiased Whittle likelihood", 2019, "Biometrika",
        "106", "251--266", "10.1093/biomet/asy071",
    ),
    "sykulski2023": Reference(
        "Sykulski et al. 2023", "Sykulski, A. M. and Olhede, S. C. and Sykulska-Lawrence, H. M.",
        "The elliptical Ornstein--Uhlenbeck process", 2023, "Statistics and Its Interface", "16",
        "133--146", "10.4310/SII.2023.v16.n1.a11",
    ),
    "vehtari2021": Reference(
        "Vehtari et al. 2021", r"Vehtari, A. and Gelman, A. and Simpson, D. and Carpenter, B. and "
        r"B{\"u}rkner, P.-C.", r"Rank-normalization, folding, and localization: an improved "
        r"$\widehat{R}$ for assessing convergence of MCMC", 2021, "Bayesian Analysis", "16",
        "667--718", "10.1214/20-BA1221",
    ),
    "whittle1953": Reference(
        "Whittle 1953", "Whittle, P.", "Estimation and information in stationary time series", 1953,
        r"Arkiv f{\"o}r Matematik", "2", "423--434", "10.1007/BF02590998",
    ),
}
# fmt: on


def cite(key: str) -> str:
    """Such as "(Kalman 1960)". A paragraph that holds these words gets the entry in its BibTeX."""
    return f"({REFERENCES[key].short})"
