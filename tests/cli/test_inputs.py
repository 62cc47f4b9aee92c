"""What the commands that read files refuse."""

import pytest
from run_helpers import in_process


@pytest.mark.parametrize("options", ["", "?skip=0"])
@pytest.mark.parametrize(
    "words", ["record {given} --csv {file}", "identify {given} --out {file}", "screen {given} {given} --out {file}"]
)
def test_an_input_is_never_overwritten(tmp_path, words, options):
    file, text = tmp_path / "roof.csv", "time,roof [g]\n0,0.1\n0.01,0.2\n"
    file.write_text(text)
    _, error = in_process(*(word.format(given=f"{file}{options}", file=file) for word in words.split()), status=2)
    assert "would be overwritten" in error
    assert file.read_text() == text


def test_a_percent_sign_is_never_dropped(tmp_path):
    file = tmp_path / "table.csv"
    file.write_text("a [m],b [m]\n1.5,2.5\n")
    _, error = in_process("screen", file, file, "--rule", "error-domain", "--model-error", "uniform:-5%,5", status=2)
    assert "cannot read the uncertainty" in error
