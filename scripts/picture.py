"""Draw the README's picture from a refined run of the default study: python scripts/picture.py [FILE]."""

import io
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

import structfalsify as sf
from fem_models.isolated_building import study


def main(path: Path) -> None:
    result = sf.falsify(study(), refine=True)
    # The last figure carries the note that the data are synthetic.
    figures = sf.plots.fractions(replace(result, notes=[])), sf.plots.prediction(result)
    parts = []
    for figure in figures:
        figure.savefig(png := io.BytesIO(), format="png", dpi=110)
        parts.append(np.asarray(Image.open(png).convert("RGB")))
    Image.fromarray(np.vstack(parts)).quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs/images/isolated-building.png")
