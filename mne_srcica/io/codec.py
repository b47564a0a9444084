"""Values as a JSON tree and HDF5 datasets, through a closed table of types.

h5io is not used, since it imports and calls whatever class a file names.
"""

import dataclasses
import tempfile
from collections.abc import Callable, Collection
from datetime import date, datetime
from itertools import pairwise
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
from ..anatomy.mri.person import MriHead
from ..anatomy.mri.warp import Warp
from ..anatomy.posterior import Posterior
from ..anatomy.registration import Registration
from .fields import own_class, put_together, take_apart
from .migrations import from_format_1
from .paths import without_folders, without_paths

_INLINE_VALUES = 128  # smaller arrays go in the JSON, as a dataset is large and slow to open
_GROUPS = ("params", "fields", "extras")  # of an estimator's values
_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


def write_array(group: h5py.Group, name: str, array: np.ndarray) -> None:
    """Write a dataset with a checksum."""
    compression = None if array.dtype.kind == "f" else "gzip"  # measured values hardly shrink
    group.create_dataset(name, data=array, fletcher32=True, compression=compression)


def read_array(group: h5py.Group, name: str) -> np.ndarray:
    """Read a dataset, which must lie in this file."""
    is_here = isinstance(group.get(name, getlink=True), h5py.HardLink)
    if not is_here or (dataset := group[name]).external:
        raise ValueError(f"the dataset {name!r} is missing or lies in another file")
    return dataset[()]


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
    typed = (
        data
        if data.dtype.kind in "biuf" and data.dtype.name == kind
        else pd.Series(data, dtype=kind)
        for kind, data in columns
    )
    frame = pd.DataFrame(dict(enumerate(typed)))
    frame.index, frame.columns = pd.Index(index, name=index_name), pd.Index(titles, name=title_name)
    return frame


def _is_matrix(value: Any) -> bool:
    """Tell a table of floats, which is stored as one array and so is quick to read."""
    return isinstance(value, pd.DataFrame) and set(value.dtypes) == {np.dtype(float)}


def _matrix_parts(frame: pd.DataFrame) -> list:
    return [frame.to_numpy(), *((axis.tolist(), axis.name) for axis in frame.axes)]


def _matrix(parts: list) -> pd.DataFrame:
    return pd.DataFrame(parts[0], *(pd.Index(labels, name=name) for labels, name in parts[1:]))


def _label_parts(label: mne.Label) -> dict:
    keys = ("vertices", "pos", "values", "hemi", "comment", "name", "subject", "color")
    return {key: getattr(label, key) for key in keys}


def _image_parts(image: Any) -> list:
    return [np.asarray(image.dataobj), image.affine]


def _source_parts(src: mne.SourceSpaces) -> list:
    return [[without_folders(part) for part in src], without_folders(src.info)]


def _record(kind: Any, *names: str) -> tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]:
    return kind, lambda x: {name: getattr(x, name) for name in names}, lambda x: kind(**x)


# A tag's class, how to take an instance apart, and how to put it together. Subclasses come first.
_TYPES: dict[str, tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "Info": (mne.Info, without_folders, mne.Info),
    "Forward": (mne.Forward, dict, mne.Forward),
    "Covariance": (mne.Covariance, dict, _covariance),
    "Projection": (mne.Projection, dict, lambda x: mne.Projection(**x)),
    "Transform": (mne.Transform, dict, lambda x: mne.Transform(x["from"], x["to"], x["trans"])),
    "SourceSpaces": (mne.SourceSpaces, _source_parts, lambda x: mne.SourceSpaces(*x)),
    "Label": (mne.Label, _label_parts, lambda x: mne.Label(**x)),
    "BiHemiLabel": (mne.BiHemiLabel, lambda x: [x.lh, x.rh, x.name], lambda x: mne.BiHemiLabel(*x)),
    "ICA": (ICA, _ica_to_bytes, _ica_from_bytes),
    "Head": _record(Head, "src", "positions", "head_to_mri", "mri_to_mni", "subject", "mri"),
    "MriHead": _record(MriHead, *(field.name for field in dataclasses.fields(MriHead))),
    "Warp": _record(Warp, "affine", "coefficients"),
    "Posterior": _record(Posterior, "positions", "vertices", "probabilities", "deep", "sides"),
    "Registration": _record(
        Registration, "basis", "error", "scales", "sensors", "doubts", "skull_conductivity"
    ),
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
    "path": (Path, lambda x: x.name, Path),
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
        if _is_matrix(value):
            return {"Matrix": self.encode(_matrix_parts(value))}
        for tag, (kind, parts_of, _) in _TYPES.items():
            if isinstance(value, kind):
                return {tag: self.encode(parts_of(value))}
        if isinstance(value, list):
            return self._list(value)
        if own_class(value):
            return {"Estimator": self._estimator(take_apart(value))}
        raise TypeError(
            f"A value of type {type(value).__name__} cannot be saved. Use plain numbers, strings, "
            "arrays and MNE objects as parameters and attributes."
        )

    def _estimator(self, parts: dict[str, Any]) -> dict[str, Any]:
        parts["params"] = without_paths(parts["params"])
        for group in _GROUPS:
            parts[group] = {name: self.encode(value) for name, value in parts[group].items()}
        return parts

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


def decode(node: Any, arrays: h5py.Group, skip: Collection[str] = ()) -> Any:
    """Return the value that ``Writer.encode`` turned into ``node``.

    If it is an estimator, its parameters and fields with a name in ``skip`` are not read, nor,
    with ``"src"``, its head's source space.
    """
    if isinstance(node, list):
        return [decode(item, arrays) if isinstance(item, list | dict) else item for item in node]
    if not isinstance(node, dict):
        return node
    ((tag, content),) = node.items()
    if tag == "Estimator":
        for group in _GROUPS:
            kept = (name for name in content[group] if name not in skip)
            content[group] = {name: decode(content[group][name], arrays, skip) for name in kept}
        return put_together(content)
    if tag == "Head" and "src" in skip:
        names, values = content["dict"]
        values[names.index("src")] = None
    content = decode(content, arrays)
    if tag == "array":
        return read_array(arrays, content)
    if tag == "inline":
        return np.array(content[2], dtype=content[0]).reshape(content[1])
    if tag == "ragged":
        ends = [0, *content[1].tolist(), None]
        return [content[0][start:stop] for start, stop in pairwise(ends)]
    if tag == "Matrix":
        return _matrix(content)
    if tag == "estimator":
        return put_together(from_format_1(*content))
    return _TYPES[tag][2](content)
