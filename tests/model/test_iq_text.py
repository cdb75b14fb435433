import numpy as np
import pandas
import pytest

from rapsk.errors import RapskError
from rapsk.iq import open_capture

SAMPLES = np.round(np.random.default_rng(0).normal(size=(80, 2)), 4) @ [1, 1j]


def table(row, samples=SAMPLES):
    rows = (row.format(n=n, i=float(z.real), q=float(z.imag)) for n, z in enumerate(samples))
    return "\n".join(rows) + "\n"


def commas(text):
    return text.replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", name="x.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        with open_capture(tmp_path / name) as capture:
            read.warnings = capture.warnings
            return capture.read(0, capture.size)

    return read


PLAIN = table("{i},{q}")
FORMS = {
    "commas": PLAIN,
    "comma and space": table("{i}, {q}"),
    "semicolons": table("{i};{q};"),
    "tabs": table("{i}\t{q}"),
    "MATLAB -ascii": table("  {i:15.7e} {q:15.7e}"),
    "Fortran": table("{i:.5E} {q:.5E}").replace("E", "D"),
    "quoted": table('"{i}","{q}"'),
    "pairs": table("({i},{q})"),
    "decimal commas and semicolons": commas(table("{i};{q}")),
    "decimal commas and tabs": commas(table("{i:.4E}\t{q:.4E}")),
    "decimal commas and spaces": commas(table("{i} {q}")),
    "decimal commas and commas with spaces": commas(table("{i}, {q}")),
    "decimal commas in quotes": commas(table('"{i}","{q}"')),
    "complex": table("{i}{q:+}i"),
    "complex with spaces": table("  {i} {q:+}i").replace(" -", " - ").replace("+", "+ "),
    "complex from numpy": table(" ({i:.6e}{q:+.6e}j)"),
    "complex with decimal commas": commas(table("{i}{q:+}i")),
    "complex with an index": "n,value\n" + table("{n},{i}{q:+}j"),
    "complex in one row": table("{i}{q:+}i").replace("\n", ","),
    "two rows": table("{i}").replace("\n", " ") + "\n" + table("{q}").replace("\n", " "),
    "header": "I,Q\n" + PLAIN,
    "Q first": "Quadrature (V),In-phase (V)\n" + table("{q},{i}"),
    "Q first in a comment": "# imag real\n" + table("{q} {i}"),
    "header with spaces": "I (V) Q (V)\n" + table("{i} {q}"),
    "index without a header": table("{n},{i},{q}"),
    "named among others": "time,mag,rx_I,rx_Q,note\n" + table("{n},{q},{i},{q},ok"),
    "titles": "sep=;\nCapture 7, 3 May\n;;\nRe;Im\nV;V\n" + table("{i};{q}"),
    "settings": "Model,N1\nPoints,80\nSampleRate,5e7\n" + PLAIN,
    "count": "80\n" + PLAIN,
    "blank lines": "\n\n" + table("{i},{q}\n,\n"),
    "comments": "% made today\n" + table("{i},{q}\n# fine"),
    "repeated header": table("I,Q\n{i},{q}"),
    "true minus": PLAIN.replace("-", "−"),
    "full width": PLAIN.replace("0", "０").replace(".", "．"),
    "accounting": "".join(
        "\t".join(f"({-part})" if part < 0 else f"{part}" for part in (z.real, z.imag)) + "\n"
        for z in SAMPLES.tolist()
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    np.testing.assert_array_equal(read(FORMS[form]), SAMPLES)
    assert not read.warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", ["X.CSV", "x.dat", "x.mat"])
def test_encodings_and_names(read, encoding, name):
    text = ("I (µV),Q (µV)\n" + PLAIN).replace("\n", "\r\n")
    np.testing.assert_array_equal(read(text, encoding, name), SAMPLES)


@pytest.mark.parametrize("group", [",", ".", "\N{NO-BREAK SPACE}", "'"])
def test_whole_numbers_in_groups_of_three(read, group):
    counts = np.round(SAMPLES * 2000)
    text = table("{i:,.0f};{q:,.0f}", counts).replace(",", group)
    np.testing.assert_array_equal(read(text), counts)


def test_decimal_commas_after_a_long_silence(read):
    np.testing.assert_array_equal(read("0;0\n" * 900 + commas(table("{i};{q}")))[900:], SAMPLES)


def test_a_footer_is_reported(read):
    np.testing.assert_array_equal(read(PLAIN + "End of data"), SAMPLES)
    assert "line 81 ('End of data')" in read.warnings[0]


@pytest.mark.parametrize("row", ["n/a,0.1", ",0.1", "0.1,", "#DIV/0!,0.1", "0.1,x", "about 1,2"])
@pytest.mark.parametrize(("before", "line"), [("", 1), ("I,Q\n", 2), (PLAIN, 81)])
def test_a_damaged_row_is_never_dropped(read, before, line, row):
    with pytest.raises(RapskError, match=f"line {line} .* is not a sample"):
        read(f"{before}{row}\n{PLAIN}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (commas(PLAIN), "has 4 columns.*decimal commas"),
        (table("{i},{q},{i}"), "has 3 columns"),
        (table("{n},{i}"), "has 1 column of"),
        (table("{i}"), "holds no samples"),
        ("title 0\n" * 400 + PLAIN, "no sample in its first 400 lines"),
        ("I,Q\n", "holds no samples"),
        ("\n \n", "holds no samples"),
        ("Magnitude,Phase (deg)\n" + PLAIN, "magnitude and phase"),
        (PLAIN + "1,2,3\n" + PLAIN, "line 81"),
        (PLAIN + "NaN,0\n", "sample 80 .* is NaN"),
    ],
    ids=lambda value: value[:16],
)
def test_refusals(read, text, message):
    with pytest.raises(RapskError, match=message):
        read(text)


PAIRS = SAMPLES.view(float).reshape(-1, 2)
TIMES = pandas.date_range("2026-01-01", periods=80, freq="ms")
DATA_FRAMES = {
    "index": pandas.DataFrame(PAIRS).to_csv(),
    "no index": pandas.DataFrame(PAIRS).to_csv(index=False),
    "tabs": pandas.DataFrame(PAIRS).to_csv(sep="\t"),
    "decimal commas": pandas.DataFrame(PAIRS).to_csv(sep=";", decimal=","),
    "through a spreadsheet": pandas.DataFrame(PAIRS, columns=[0.0, 1.0]).to_csv(),
    "a named index": pandas.DataFrame(PAIRS).to_csv(index_label="n"),
    "saved twice": pandas.DataFrame(PAIRS).reset_index(names="Unnamed: 0").to_csv(),
    "times": pandas.DataFrame(PAIRS, TIMES).to_csv(),
    "a time column": pandas.DataFrame(np.c_[np.arange(80) / 1e6, PAIRS]).to_csv(index=False),
    "printed": pandas.DataFrame(PAIRS).to_string(),
    "complex": pandas.Series(SAMPLES).to_csv(),
    "complex with no index": pandas.Series(SAMPLES).to_csv(index=False),
    "two rows": pandas.DataFrame(PAIRS.T).to_csv(),
    "two rows with no index": pandas.DataFrame(PAIRS.T).to_csv(index=False),
    "under a title": "Run 3\n" + pandas.DataFrame(PAIRS).to_csv(index=False),
}


@pytest.mark.parametrize("form", DATA_FRAMES)
def test_pandas_default_headers(read, form):
    np.testing.assert_array_equal(read(DATA_FRAMES[form]), SAMPLES)


def test_a_first_sample_of_0_and_1_is_no_header(read):
    frame = "0,1\n" + "900,-700\n-5,80\n" * 8099 + "3,4\n"
    assert (read(frame).size, read("0,1\n" + frame).size, read.warnings) == (16200, 16200, ())
    assert read("I,Q\n0,1\n" + PLAIN).size == 81
    assert read("0,1\n" + "2,-1\n-1,1\n" * 40).size == 81
    assert read("0,1\n" + PLAIN).size == 80
    assert "line 1 ('0,1') is taken for a header" in read.warnings[0]
