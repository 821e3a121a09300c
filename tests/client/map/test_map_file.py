"""A map's file is checked whole when it is loaded."""

import io
import json
import zipfile
from collections import Counter

import numpy as np
import pytest

from mapping import NAMES, blobs, map_of_file
from reading_tables import saved
from somsweep import Map, SomsweepError
from somsweep.map.loading import read_map

ROWS = blobs(1)[0][::9]
ODD_NUMBERS = [np.nan, np.inf, -np.inf, -1, -1e300]
ODD_VALUES = [None, True, -1, 10**30, float("nan"), "log", "\ud800", [], [[]], {}, {"a": None}]


@pytest.fixture(scope="module")
def content(tmp_path_factory):
    path = tmp_path_factory.mktemp("map") / "table.csv"
    lines = [f"{a},{b},{c},{'xyz'[kind]}" for (a, b, c), kind in zip(*blobs(), strict=True)]
    path.write_text("\n".join([",".join([*NAMES, "kind"]), *lines]))
    map_of_file(path, label="kind", missing=-999)
    return path.with_name("map.npz").read_bytes()


def loaded(content):
    return Map(read_map(io.BytesIO(content), "The map"))


def behaviour(fitted):
    arrays = (fitted.weights, fitted.hits, fitted.u_matrix, fitted.with_clusters(2).clusters)
    return fitted.predict(ROWS), fitted.describe(), [array.tolist() for array in arrays]


def parts_of(content):
    arrays = dict(np.load(io.BytesIO(content)))
    return arrays, json.loads(str(arrays.pop("about")))


def joined(arrays, about):
    return saved(lambda file: np.savez(file, about=json.dumps(about), **arrays))


def edited_bytes(content, source):
    place = source.integers(len(content))
    kind = source.integers(4)
    if kind == 0:
        return content[:place]
    if kind == 1:
        return content[:place] + source.bytes(source.integers(9)) + content[place + 4 :]
    flipped = bytearray(content)
    flipped[place] ^= 1 << source.integers(8)
    return bytes(flipped)


def edited_array(content, source):
    arrays, about = parts_of(content)
    name = source.choice(list(arrays))
    kind = source.integers(6)
    array = arrays.pop(name)
    if kind < 2:
        odd = source.choice(ODD_NUMBERS if array.dtype == float else [-1, 2**62])
        # Nothing else in the file vouches for a unit's mean, which may well be -1.
        array.flat[source.integers(array.size)] = np.nan if (name, odd) == ("means", -1) else odd
        arrays[name] = array
    elif kind == 2:
        arrays[name] = array.astype(source.choice(["U9", "?", "c16", "f2", "O"]))
    elif kind == 3:
        arrays[name] = [array[:0], array[..., :-1], array[None], array.flat[0]][source.integers(4)]
    elif kind == 4:
        arrays[name] = np.asfortranarray(array.astype(array.dtype.newbyteorder()))
    return joined(arrays, about)


def edited_about(content, source):
    arrays, about = parts_of(content)
    section = [about, about, about["lattice"], about["recipe"]][source.integers(4)]
    key = source.choice(list(section))
    kind = source.integers(5)
    if kind == 0:
        del section[key]
    elif kind == 1 and isinstance(section[key], list):
        section[key] = section[key][:-2]
    else:
        # Either truth value makes a sound map, as does a silhouette of -1.
        is_sound = {"hexagonal": True, "toroidal": True, "silhouette": -1, "label": "log"}.get(key)
        odd = [value for value in ODD_VALUES if value != is_sound or value is None]
        section[key] = odd[source.integers(len(odd))]
    return joined(arrays, about)


def test_a_thousand_random_edits_each_give_the_right_map_or_a_refusal(content):
    source = np.random.default_rng(0)
    right = behaviour(loaded(content))
    outcomes = Counter()
    for number in range(1000):
        edit = (edited_bytes, edited_array, edited_about)[number % 3]
        try:
            fitted = loaded(edit(content, source))
        except SomsweepError as error:
            outcomes[" ".join(str(error).split()[2:4])] += 1
        else:
            assert behaviour(fitted) == right, number
            outcomes["right"] += 1
    assert outcomes.keys() == {"right", "is damaged:", "is not", "has map"}


@pytest.mark.parametrize(
    ("arrays", "about", "message"),
    [
        ({"scale": np.zeros(3)}, {}, "scale has a value that is not positive"),
        ({"centre": np.ones(3)}, {}, "weights do not follow"),
        ({"labels": np.zeros(24, int)}, {}, "labels do not fit its votes"),
        ({"clusters": np.full(24, 3)}, {}, "clusters has no rows"),
        ({}, {"transform": "log"}, "transform is not valid"),
        ({}, {"transform": "asinh"}, "weights do not follow"),
        ({}, {"classes": ["x", "y"]}, "names a class that it lacks"),
        ({}, {"classes": ["x", "y", 3]}, "classes.* is not valid"),
        ({}, {"features": ["a", "b", "a"]}, "two features have one name"),
        ({}, {"recipe": {"given": {"decimal": "dot"}}}, "recipe is not valid. given"),
    ],
)
def test_a_refusal_names_the_faulty_part(content, arrays, about, message):
    own_arrays, own_about = parts_of(content)
    with pytest.raises(SomsweepError, match=f"The map is damaged: .*{message}"):
        loaded(joined(own_arrays | arrays, own_about | about))


def test_a_huge_shape_is_refused_before_memory_is_taken(content):
    arrays, about = parts_of(content)
    del arrays["codes"]
    file = io.BytesIO(joined(arrays, about))
    with zipfile.ZipFile(file, "a") as archive, archive.open("codes.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 3)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(SomsweepError, match="codes does not hold what its header says"):
        loaded(file.getvalue())
