"""Reproduce the tables and figures of De et al. (arXiv 2510.02612) into one folder. The same command resumes."""

import argparse
import sys
import warnings
from pathlib import Path

import braced
import isolated
import shake_table
from page import Page

import structfalsify as sf
from fem_models import edefense

EXAMPLES = {"I": isolated.reproduce, "II": braced.reproduce, "IIIa": shake_table.modal, "IIIb": shake_table.isolators}

parser = argparse.ArgumentParser(prog="scripts/reproduce", description=__doc__)
parser.add_argument(
    "records", type=Path, help="folder with elcentro.csv, kobe.csv and, for IIIb, the K-NET files MYG004*"
)
parser.add_argument("--out", type=Path, default=Path("runs/reproduction"))
parser.add_argument("--examples", nargs="+", choices=EXAMPLES, default=list(EXAMPLES))
parser.add_argument("--repeats", type=int, default=3, help="noise realisations at each point of a sweep")
parser.add_argument("--resolution", type=float, default=edefense.DEFAULT, help="of the E-Defense mesh")
options = parser.parse_args()
warnings.simplefilter("ignore", sf.StudyWarning)  # each run's own report has them
try:
    for name in options.examples:
        with Page(options.out, f"example-{name}") as page:
            EXAMPLES[name](page, options)
except sf.InputError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)
print(f"Tables and figures are in {options.out}")
