"""Values as a JSON tree and HDF5 datasets, through a closed table of types.

h5io is not used, since it imports and calls whatever class a file names.
"""

import tempfile
from collections.abc import Callable
from dataclasses import fields
from datetime import date, datetime
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py
import mne
import nibabel as nib
import numpy as np
import pandas as pd
from mne.preprocessing import ICA, read_ica
from scipy import sparse

from ..anatomy.head import Head
from ..anatomy.posterior import Posterior
from ..anatomy.registration import Registration

# The estimator classes, which enter themselves here. A file can name no other class.
ESTIMATORS: dict[str, Any] = {}

_INLINE_VALUES = 16  # smaller arrays go in the JSON, as a dataset costs kilobytes
_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


def write_array(group: h5py.Group, name: str, array: np.ndarray) -> None:
    """Write a dataset with a checksum."""
    compression = None if array.dtype.kind == "f" else "gzip"  # measured values hardly shrink
    group.create_dataset(name, data=array, fletcher32=True, compression=compression)


def read_array(group: h5py.Group, name: str) -> np.ndarray:
    """Read a dataset, which must lie in this file."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink) or group[name].external:
        raise ValueError(f"the dataset {name!r} is missing or lies in another file")
    return group[name][()]


def _ica_to_bytes(ica: ICA) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        ica.save(Path(folder) / "model-ica.fif", verbose="error")
        return np.fromfile(Path(folder) / "model-ica.fif", dtype=np.uint8)


def _ica_from_bytes(data: np.ndarray) -> ICA:
    with tempfile.TemporaryDirectory() as folder:
        data.tofile(Path(folder) / "model-ica.fif")
        return read_ica(Path(folder) / "model-ica.fif", verbose="error")


def _bit_generator(state: dict) -> np.random.BitGenerator:
    name = _BIT_GENERATORS[_BIT_GENERATORS.index(state["bit_generator"])]
    generator = getattr(np.random, name)()
    generator.state = state
    return generator


def _covariance(content: dict) -> mne.Covariance:
    cov = mne.Covariance(*(content[key] for key in ("data", "names", "bads", "projs", "nfree")))
    cov.update(content)
    return cov


def _frame_parts(frame: pd.DataFrame) -> list:
    columns = [(str(values.dtype), values.to_numpy()) for _, values in frame.items()]
    return [columns, *((axis.tolist(), axis.name) for axis in frame.axes)]


def _frame(parts: list) -> pd.DataFrame:
    columns, (index, index_name), (titles, title_name) = parts
    frame = pd.DataFrame({i: pd.Series(data, dtype=kind) for i, (kind, data) in enumerate(columns)})
    frame.index, frame.columns = pd.Index(index, name=index_name), pd.Index(titles, name=title_name)
    return frame


def _label_parts(label: mne.Label) -> dict:
    keys = ("vertices", "pos", "values", "hemi", "comment", "name", "subject", "color")
    return {key: getattr(label, key) for key in keys}


def _image_parts(image: Any) -> list:
    return [np.asarray(image.dataobj), image.affine]


def _record(kind: Any) -> tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]:
    return kind, lambda x: {f.name: getattr(x, f.name) for f in fields(x)}, lambda x: kind(**x)


# A tag's class, how to take an instance apart, and how to put it together. Subclasses come first.
_TYPES: dict[str, tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "Info": (mne.Info, dict, mne.Info),
    "Forward": (mne.Forward, dict, mne.Forward),
    "Covariance": (mne.Covariance, dict, _covariance),
    "Projection": (mne.Projection, dict, lambda x: mne.Projection(**x)),
    "Transform": (mne.Transform, dict, lambda x: mne.Transform(x["from"], x["to"], x["trans"])),
    "SourceSpaces": (mne.SourceSpaces, lambda x: [list(x), x.info], lambda x: mne.SourceSpaces(*x)),
    "Label": (mne.Label, _label_parts, lambda x: mne.Label(**x)),
    "BiHemiLabel": (mne.BiHemiLabel, lambda x: [x.lh, x.rh, x.name], lambda x: mne.BiHemiLabel(*x)),
    "ICA": (ICA, _ica_to_bytes, _ica_from_bytes),
    "Head": _record(Head),
    "Posterior": _record(Posterior),
    "Registration": _record(Registration),
    "DataFrame": (pd.DataFrame, _frame_parts, _frame),
    "MGHImage": (nib.MGHImage, _image_parts, lambda x: nib.MGHImage(*x)),
    "Image": (
        nib.spatialimages.SpatialImage,
        _image_parts,
        lambda x: nib.Nifti1Image(x[0], x[1], dtype=x[0].dtype),
    ),
    "csr": (
        sparse.sparray | sparse.spmatrix,
        lambda x: [(m := sparse.csr_array(x)).data, m.indices, m.indptr, m.shape],
        lambda x: sparse.csr_array(tuple(x[:3]), shape=x[3]),
    ),
    "Generator": (
        np.random.Generator,
        lambda x: x.bit_generator.state,
        lambda x: np.random.Generator(_bit_generator(x)),
    ),
    "RandomState": (
        np.random.RandomState,
        lambda x: x.get_state(legacy=False),
        lambda x: np.random.RandomState(_bit_generator(x)),
    ),
    "datetime": (datetime, datetime.isoformat, datetime.fromisoformat),
    "date": (date, date.isoformat, date.fromisoformat),
    "path": (Path, str, Path),
    "tuple": (tuple | range, list, tuple),
    "dict": (dict, lambda x: [list(x), list(x.values())], lambda x: dict(zip(*x, strict=True))),
}


class Writer:
    """Turns a value into JSON, and puts its large arrays in an HDF5 group, each once."""

    def __init__(self, arrays: h5py.Group) -> None:
        self.arrays = arrays
        self.written: dict[int, tuple[str, np.ndarray]] = {}  # holding an array keeps its id unique

    def encode(self, value: Any) -> Any:
        """Return what stands for ``value`` in the JSON tree."""
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, np.ndarray):
            return self._array(value)
        for tag, (kind, take_apart, _) in _TYPES.items():
            if isinstance(value, kind):
                return {tag: self.encode(take_apart(value))}
        if isinstance(value, list):
            return self._list(value)
        for base in type(value).__mro__:
            if base in ESTIMATORS.values():
                return {"estimator": self.encode([base.__name__, vars(value)])}
        raise TypeError(
            f"A value of type {type(value).__name__} cannot be saved. Use plain numbers, strings, "
            "arrays and MNE objects as parameters and attributes."
        )

    def _array(self, array: np.ndarray) -> dict:
        if array.size <= _INLINE_VALUES or array.dtype.kind not in "biuf":
            return {"inline": [array.dtype.str, array.shape, self.encode(array.ravel().tolist())]}
        if id(array) not in self.written:
            self.written[id(array)] = (str(len(self.written)), array)
            write_array(self.arrays, *self.written[id(array)])
        return {"array": self.written[id(array)][0]}

    def _list(self, items: list) -> Any:
        """Join a long list of vectors, as a cortical surface has one for each vertex."""
        if len(items) > 100 and all(isinstance(x, np.ndarray) and x.ndim == 1 for x in items):
            joined = np.concatenate([x for x in items if len(x)] or items)
            return {"ragged": self.encode([joined, np.cumsum([len(x) for x in items[:-1]])])}
        return [self.encode(item) for item in items]


def decode(node: Any, arrays: h5py.Group) -> Any:
    """Return the value that ``Writer.encode`` turned into ``node``."""
    if isinstance(node, list):
        return [decode(item, arrays) for item in node]
    if not isinstance(node, dict):
        return node
    ((tag, content),) = node.items()
    content = decode(content, arrays)
    if tag == "array":
        return read_array(arrays, content)
    if tag == "inline":
        return np.array(content[2], dtype=content[0]).reshape(content[1])
    if tag == "ragged":
        return np.split(*content)
    if tag == "estimator":
        getattr(import_module("mne_srcica"), content[0], None)  # importing a class registers it
        estimator = ESTIMATORS[content[0]]()  # a parameter that the file lacks keeps its default
        vars(estimator).update(content[1])
        return estimator
    return _TYPES[tag][2](content)
