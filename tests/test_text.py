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


@pytest.mark.parametrize("rows", [2, 3000])
@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("время;скорость;направление", "cp1251"),
        ("時刻;東方流速;北方流速", "shift_jis"),
        ("时间;东向流速;北向流速", "gbk"),
        ("Zeit;Strömung Ost;Strömung Nord", "cp1252"),
        ("t;x (µas);y (µas)", "cp1252"),
        ("t;speed;dir (°)", "cp1252"),
        ("t;σx;−y", "utf-8"),
    ],
)
def test_a_header_is_read_in_its_code_page_above_any_number_of_rows(header, encoding, rows):
    text = header + "\n" + "".join(f"{k};{k / 7:.3f};-{k / 3:.3f}\n" for k in range(rows))
    assert decode(text.encode(encoding)) == text


def test_a_sign_far_down_a_long_file_is_read():
    text = "t;x;y\n" + "1;2,5;3,5\n" * 50_000 + "2;–1,5;1\xa0000,5\n"
    assert decode(text.encode("cp1252")) == text
