"""A map's file: a NumPy .npz of plain arrays, of which `about` is a JSON text."""

import io
import json
import zipfile
import zlib
from typing import IO, Any

import numpy as np

from somsweep_kernels.maps.classes import Classes
from somsweep_kernels.maps.clusters import Clusters, Tally
from somsweep_kernels.maps.lattice import Lattice
from somsweep_kernels.maps.scaling import Scaling
from somsweep_kernels.maps.trained import TrainedMap, Units

FORMAT = 1
"""Raised when an earlier release would misread the file."""

_KIND = "somsweep map"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, NotImplementedError)


class NotAMap(Exception):
    """Its message goes on after the file's name."""


def encode(trained: TrainedMap) -> bytes:
    (lattice, scaling, codes), classes = trained.units, trained.classes
    about = {
        "kind": _KIND,
        "format": FORMAT,
        "lattice": lattice._asdict(),
        "features": trained.features,
        "transform": scaling.transform,
        "cofactor": scaling.cofactor,
        "silhouette": trained.clusters.silhouette,
        "label": classes and classes.column,
        "classes": classes and classes.names,
        "origin": trained.origin,
    }
    arrays: dict[str, Any] = {
        "about": np.array(json.dumps(about)),
        "weights": trained.units.weights(),
        "codes": codes,
        "centre": scaling.centre,
        "scale": scaling.scale,
        "hits": trained.tally.hits,
        "means": trained.tally.means,
        "scatter": trained.tally.scatter,
        "distances": trained.distances,
        "clusters": trained.clusters.of_units,
    }
    arrays |= {"votes": classes.votes, "labels": classes.of_units} if classes else {}
    np.savez_compressed(content := io.BytesIO(), allow_pickle=False, **arrays)
    return content.getvalue()


def decode(file: IO[bytes]) -> TrainedMap:
    other = NotAMap("is not a somsweep map. `somsweep fit` makes one from a table")
    if file.read(4) != b"PK\x03\x04":
        raise other
    file.seek(0)
    try:
        with np.load(file, allow_pickle=False) as arrays:
            text = str(arrays["about"]) if "about" in arrays else ""
            if _KIND not in text:
                raise other
            if (about := json.loads(text))["format"] > FORMAT:
                raise NotAMap(
                    f"has map format {about['format']}, and this release reads up to {FORMAT}. "
                    "Upgrade somsweep"
                )
            return _assembled(about, dict(arrays))
    except (*_DAMAGE, ValueError) as error:
        raise NotAMap(f"is damaged: {error}") from None


def _assembled(about: dict[str, Any], arrays: dict[str, Any]) -> TrainedMap:
    lattice, features = Lattice(**about["lattice"]), len(about["features"])
    units = lattice.rows * lattice.cols
    shapes = {("codes", "means"): (units, features), ("centre", "scale", "scatter"): (features,)}
    for names, shape in [*shapes.items(), (("hits", "clusters", "labels"), (units,))]:
        if wrong := [name for name in names if name in arrays and arrays[name].shape != shape]:
            raise ValueError(f"its array {wrong[0]} does not have the shape {shape}")
    scaling = Scaling(about["transform"], about["cofactor"], arrays["centre"], arrays["scale"])
    classes = None
    if about["classes"]:
        classes = Classes(about["label"], about["classes"], arrays["votes"], arrays["labels"])
    return TrainedMap(
        Units(lattice, scaling, arrays["codes"]),
        about["features"],
        Tally(arrays["hits"], arrays["means"], arrays["scatter"]),
        arrays["distances"],
        Clusters(arrays["clusters"], about["silhouette"]),
        classes,
        about["origin"],
    )
