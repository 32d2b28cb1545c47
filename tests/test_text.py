import numpy as np
import pytest

import bayes_eou as eou
from bayes_eou.support.text import decode

TEXT = "# Bouée 12, 20 °C\r\nt,x (µm),y (µm)\r\n0,1.5,-2\r\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_comes_back_as_it_was_written(encoding):
    assert decode(TEXT.encode(encoding)) == TEXT


@pytest.mark.parametrize(("title", "encoding"), [("über", "cp437"), ("станция", "cp1251")])
def test_a_title_in_another_code_page_spoils_only_itself(title, encoding):
    assert decode(f"# {title}\nt,x,y\n0,1,2\n".encode(encoding)).endswith("\nt,x,y\n0,1,2\n")


@pytest.mark.parametrize("text", ["a." * 2000, "1.00e+00\t-2.50e-01\t3.00e+00\n" * 4])
def test_plain_text_that_is_no_prose_is_not_taken_for_utf_16(text):
    assert decode(text.encode()) == text


def test_noise_is_not_text():
    with pytest.raises(eou.EOUError, match="binary"):
        decode(np.random.default_rng(0).bytes(3001))
