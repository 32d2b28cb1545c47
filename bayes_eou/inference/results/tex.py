"""Any text as ASCII that pdflatex sets without a package."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby

from bayes_eou.support.errors import notice


def _pairs(text: str) -> dict[str, str]:
    return {word[0]: word[1:] for word in text.split()}


_TEXT = {character: "\\" + character for character in "&%$#_{}"} | _pairs(
    r"\\textbackslash{} ~\textasciitilde{} ^\textasciicircum{} `{`} ß\ss{} æ\ae{} Æ\AE{} œ\oe{} "
    r"Œ\OE{} ø\o{} Ø\O{} ł\l{} Ł\L{} ı\i{} –-- —--- ‐- ‑- ‘` ’' “`` ”'' …\dots{} ⁄/ ∕/ §\S{} "
    r"ðd ÐD đd ĐD þth ÞTh οo ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX "
    # After the \\ that ends a row, these would be read as its options.
    r"[{[} *{*}"
)
_MATH = _pairs(
    r"<< >> || −- °{}^\circ º{}^\circ ′{}' ″{}'' ‴{}''' ‰{}^0\!/\!_{00} ±\pm ∓\mp ×\times ·\cdot "
    r"⋅\cdot ÷\div ≤\leq ≥\geq ≠\neq ≈\approx ∼\sim ∞\infty √\surd →\to ←\gets ∂\partial ∇\nabla "
    r"∆\Delta ℓ\ell †\dagger •\bullet ε\varepsilon ϵ\epsilon φ\varphi ϕ\phi ϑ\vartheta ϖ\varpi "
    r"ϱ\varrho ς\varsigma λ\lambda Λ\Lambda"
)
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc", strict=True)
)  # fmt: skip
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)")
_SCRIPTS = {"<super>": "^", "<sub>": "_"}


def tex(text: object) -> str:
    """A character that its fonts lack becomes its code, such as [U+4E2D], with a notice."""
    runs = groupby(_pieces(" ".join(str(text).split())), key=lambda piece: piece[0])
    return "".join(
        f"${' '.join(code for _, code in run)}$" if is_math else "".join(code for _, code in run)
        for is_math, run in runs
    )


def tex_symbol(symbol: str) -> str:
    """With its Latin letters in italics too."""
    return f"${' '.join(code for _, code in _pieces(symbol))}$" if symbol else ""


def _pieces(text: str) -> Iterator[tuple[bool, str]]:
    """Whether each is mathematics, and its code."""
    for letter, accents in re.findall(
        "(.)([\u0300-\u036f]*)", unicodedata.normalize("NFD", text), re.DOTALL
    ):
        if not accents:
            yield from _plain(letter)
            continue
        code = r"\i" if letter == "i" else tex(letter)
        for accent in filter(None, map(_ACCENTS.get, accents)):
            code = f"\\{accent}{{{code}}}"
        yield False, code + "{}" * (code == r"\i")


def _plain(letter: str) -> Iterator[tuple[bool, str]]:
    kind, other = unicodedata.decomposition(letter), unicodedata.normalize("NFKD", letter)
    if letter in _TEXT or letter in _MATH:
        yield letter in _MATH, _MATH.get(letter) or _TEXT[letter]
    elif letter.isascii() and letter.isprintable():
        yield False, letter
    elif greek := _GREEK.fullmatch(unicodedata.name(letter, "")):
        name = greek[2].title() if greek[1] == "CAPITAL" else greek[2].lower()
        yield (True, f"\\{name}") if "Α" <= letter <= "ω" else _unknown(letter)
    elif script := _SCRIPTS.get(kind.partition(" ")[0]):
        inner = (
            other.replace("−", "-") if re.fullmatch(r"[\d+−]", other) else rf"\mbox{{{tex(other)}}}"
        )
        yield True, f"{{}}{script}{{{inner}}}"
    elif other != letter:
        yield from _pieces(other)
    elif unicodedata.category(letter) not in ("Cc", "Cf"):
        yield _unknown(letter)


def _unknown(letter: str) -> tuple[bool, str]:
    code = f"U+{ord(letter):04X}"
    notice(f"pdflatex has no letter for {code}, so its code stands there; replace that by hand.")
    return False, f"{{[}}{code}]"
