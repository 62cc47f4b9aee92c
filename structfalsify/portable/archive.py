"""Nested data and arrays in one file, without pickle."""

import dataclasses
import functools
import io
import json
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .files import replacing

Pack = Callable[[Any], tuple[str, dict[str, Any]]]  # from a record to its tag and its fields
Unpack = Callable[[str, dict[str, Any]], Any]
_SMALL = 4096  # bytes of arrays


class Damaged(Exception):
    """The file is missing, cut short or not one of ours."""


def by_class(record: Any) -> tuple[str, dict[str, Any]]:
    """A dataclass under its own names, which suits a cache but no file that must last."""
    kept = [field.name for field in dataclasses.fields(record) if field.init]
    return type(record).__name__, {name: getattr(record, name) for name in kept}


def of_classes(*types: type) -> Unpack:
    """The inverse of `by_class`, for these dataclasses."""
    known = {kind.__name__: kind for kind in types}
    return lambda name, fields: known[name](**fields)


def write(path: Path, value: Any, pack: Pack = by_class) -> None:
    """Write JSON's types, arrays and dataclasses, nested in any way, as a NumPy ``.npz`` file."""
    arrays: dict[str, Any] = {}

    def encode(item: Any) -> Any:
        if isinstance(item, np.ndarray) and item.dtype == object:
            return {"texts": [len(item), [[i, text] for i, text in enumerate(item.tolist()) if text]]}
        if isinstance(item, np.ndarray):
            arrays[f"a{len(arrays)}"] = item
            return {"array": f"a{len(arrays) - 1}"}
        if dataclasses.is_dataclass(item):
            tag, fields = pack(item)
            return {"record": [tag, {name: encode(entry) for name, entry in fields.items()}]}
        if isinstance(item, dict):
            return {"mapping": {name: encode(entry) for name, entry in item.items()}}
        if isinstance(item, list | tuple):
            return [encode(entry) for entry in item]
        return item.item() if isinstance(item, np.generic) else item

    tree = np.frombuffer(json.dumps(encode(value)).encode(), dtype=np.uint8)
    with replacing(path) as partial, open(partial, "wb") as file:
        if sum(array.nbytes for array in arrays.values()) > _SMALL:
            np.savez(file, tree=tree, **arrays)
        else:
            file.write(_small_npz({"tree": tree, **arrays}))


def _small_npz(arrays: dict[str, np.ndarray]) -> bytes:
    """What ``np.savez`` writes, in half the time. A study may store a file for each candidate."""
    memory = io.BytesIO()
    with zipfile.ZipFile(memory, "w") as packed:
        for name, array in arrays.items():
            header = _header(array.dtype, array.shape, np.isfortran(array))
            packed.writestr(zipfile.ZipInfo(f"{name}.npy"), header + array.tobytes("A"))
    return memory.getvalue()


@functools.lru_cache(maxsize=256)
def _header(dtype: np.dtype, shape: tuple[int, ...], by_columns: bool) -> bytes:
    fields = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": by_columns, "shape": shape}
    memory = io.BytesIO()
    np.lib.format.write_array_header_1_0(memory, fields)
    return memory.getvalue()


def read(path: Path, unpack: Unpack) -> Any:
    """Read what `write` wrote."""

    def decode(item: Any) -> Any:
        if isinstance(item, list):
            return [decode(entry) for entry in item]
        if not isinstance(item, dict):
            return item
        ((kind, content),) = item.items()
        if kind == "array":
            return arrays[content]
        if kind == "texts":
            texts = np.full(content[0], "", dtype=object)
            for i, text in content[1]:
                texts[i] = text
            return texts
        if kind == "record":
            return unpack(content[0], {name: decode(entry) for name, entry in content[1].items()})
        return {name: decode(entry) for name, entry in content.items()}

    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            return decode(json.loads(arrays["tree"].tobytes()))
    except PermissionError:
        raise
    except (OSError, EOFError, ValueError, KeyError, TypeError, NotImplementedError, zipfile.BadZipFile) as error:
        raise Damaged(f"{path}: {error}") from error
