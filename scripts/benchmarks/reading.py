"""Reading 100 MB of synthetic measurements as CSV, LVM and TDMS, each against the library made for it."""

import importlib.util
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import nptdms
import numpy as np
import pandas as pd

from structfalsify.records.reading import read_record

SIZE = 100e6  # bytes
CHANNELS = 16


def write(path: Path, separator: str, decimal: str, ending: str) -> None:
    """Write one second of noise again and again, under rising times."""
    noise = np.random.default_rng(1).normal(size=(1000, CHANNELS))
    second = "".join(f"@.{i:03d};" + ";".join(f"{v:.6f}" for v in row) + ending for i, row in enumerate(noise))
    second = second.replace(".", decimal).replace(";", separator)
    with open(path, "w", newline="") as file:
        file.write(separator.join(["time [s]", *(f"a{i} [m/s2]" for i in range(CHANNELS))]) + ending)
        for count in range(round(SIZE / len(second))):
            file.write(second.replace("@", str(count)))


def write_lvm(path: Path) -> None:
    noise = np.random.default_rng(1).normal(size=(1000, CHANNELS))
    second = "".join("".join(f"\t{value:.6f}" for value in row) + "\r\n" for row in noise)
    fields = {"Samples": "1000", "Y_Unit_Label": "g", "X_Dimension": "Time", "X0": "0.0", "Delta_X": "0.001000"}
    lines = ["LabVIEW Measurement\t", "Writer_Version\t2", "Separator\tTab", "X_Columns\tNo", "***End_of_Header***\t"]
    lines += ["\t", f"Channels\t{CHANNELS}", *(name + f"\t{cell}" * CHANNELS for name, cell in fields.items())]
    lines += ["***End_of_Header***\t", "\t".join(["X_Value", *(f"a{i}" for i in range(CHANNELS)), "Comment"]), ""]
    path.write_bytes(("\r\n".join(lines) + second * round(SIZE / len(second))).encode())


def write_tdms(path: Path, kind: str) -> None:
    """In segments of 10,000 samples and in g, so that every value must be converted."""
    noise = np.random.default_rng(1).normal(size=(CHANNELS, 10_000)).astype(kind)
    properties = {"wf_increment": 0.001, "unit_string": "g"}
    with nptdms.TdmsWriter(path) as writer:
        for _ in range(round(SIZE / noise.nbytes)):
            writer.write_segment([nptdms.ChannelObject("run", f"a{i}", row, properties) for i, row in enumerate(noise)])


def lvm_reader() -> tuple[str, Callable[[Path], object]]:
    """lvm_read if it is installed; or else pandas, told where the rows start."""
    if not importlib.util.find_spec("lvm_read"):
        return "pandas.read_csv", partial(pd.read_csv, sep="\t", skiprows=14, header=None)
    import lvm_read

    return "lvm_read", partial(lvm_read.read, read_from_pickle=False, dump_file=False)


def seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        read(path)
    return time.process_time() - start


def compare(what: str, path: Path, library: str, read: Callable[[Path], object]) -> tuple[str, str, str, str]:
    ours, theirs = np.min([[seconds(read_record, path), seconds(read, path)] for _ in range(3)], axis=0)
    return f"read 100 MB of {what}", f"{ours:.2f} s", f"{library} {theirs:.2f} s", f"{ours / theirs:.2f}×"


def rows() -> list[tuple[str, str, str, str]]:
    forms = {"commas": (",", ".", "\n"), "semicolons, decimal commas, CRLF": (";", ",", "\r\n")}
    found = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "synthetic")
        for name, (separator, decimal, ending) in forms.items():
            write(path, separator, decimal, ending)
            read = partial(pd.read_csv, sep=separator, decimal=decimal)
            found.append(compare(f"CSV, {name}", path, "pandas.read_csv", read))
        write_lvm(path)
        found.append(compare("LVM", path, *lvm_reader()))
        for kind in ("float64", "float32", "int16"):
            write_tdms(path, kind)
            found.append(compare(f"TDMS, {kind}", path, "npTDMS", nptdms.TdmsFile.read))
    return found


if __name__ == "__main__":
    for row in rows():
        print(*row, sep=" | ")
