"""FCS files by the standard and with instruments' quirks, which are written here byte by byte."""

import io
import random
import struct
from fractions import Fraction

import flowio
import numpy as np
import pytest

from reading_tables import assert_table, read
from somsweep_storage.datasets import table
from somsweep_storage.datasets.options import ReadOptions
from somsweep_storage.datasets.recipe import Recipe
from somsweep_storage.datasets.streaming import read_column, read_features
from somsweep_storage.errors import QueryError, TooLarge

EVENTS = np.array([[120, 450, 33], [180, 610, 75], [240, 90, 948], [305, 700, 410]])
NAMES = ["FSC-A", "CD8", "CD19"]
FLOATS = EVENTS.astype("<f4").tobytes()
TEXT_START = 58
DATA_START = 1000


def fcs(data=FLOATS, version="3.1", *, bits=32, first="", header=None, **changes):
    """Return a data set. A keyword set to None is left out, and `first` starts the TEXT."""
    end = DATA_START + len(data) - 1
    keywords = {"BEGINDATA": DATA_START, "ENDDATA": end, "BYTEORD": "1,2,3,4", "DATATYPE": "F"}
    keywords |= {"MODE": "L", "NEXTDATA": 0, "PAR": 3, "TOT": 4, "P2S": "CD8", "P3S": "CD19"}
    for number, detector in enumerate(["FSC-A", "FL1-A", "FL2-A"], 1):
        keywords |= {f"P{number}N": detector, f"P{number}B": bits}
        keywords |= {f"P{number}E": "0,0", f"P{number}R": 1024}
    pairs = [f"${key}/{value}/" for key, value in (keywords | changes).items() if value is not None]
    text = f"/{first}{''.join(pairs)}".encode()
    offsets = [TEXT_START, TEXT_START + len(text) - 1, *(header or (DATA_START, end)), 0, 0]
    start = f"FCS{version}    " + "".join(f"{offset:>8}" for offset in offsets)
    return (start.encode() + text).ljust(DATA_START) + data


def integers(size, order, events=EVENTS):
    return b"".join(int(value).to_bytes(size, order) for value in events.ravel())


def reordered(data, places):
    return np.frombuffer(data, np.uint8).reshape(-1, len(places))[:, places].tobytes()


def rows(layout):
    return b"".join(struct.pack(layout, *event) for event in EVENTS.tolist())


PACKED = int("".join(f"{value:010b}" for value in EVENTS.ravel()), 2).to_bytes(15, "big")
SAME_EVENTS = {
    "doubles": fcs(rows(">3d"), bits=64, DATATYPE="D", BYTEORD="4,3,2,1"),
    "logarithmic floats": fcs(P2E="4,1"),
    "24 bits": fcs(integers(3, "big"), bits=24, DATATYPE="I", BYTEORD="4,3,2,1"),
    "64 bits": fcs(integers(8, "little"), bits=64, DATATYPE="I"),
    "10 bits in 16": fcs(integers(2, "little"), bits=10, DATATYPE="I", BYTEORD="1,2"),
    "10 bits packed": fcs(PACKED, bits=10, DATATYPE="I", BYTEORD="4,3,2,1"),
    "mixed widths": fcs(rows("<HIQ"), DATATYPE="I", P1B=16, P3B=64),
    "flags": fcs(integers(2, "little", EVENTS + 2**15), bits=16, DATATYPE="I"),
    "3412": fcs(reordered(integers(4, "little"), [2, 3, 0, 1]), DATATYPE="I", BYTEORD="3,4,1,2"),
    "2143": fcs(reordered(FLOATS, [1, 0, 3, 2]), BYTEORD="2,1,4,3"),
    "spaced order": fcs(rows(">3f"), BYTEORD="4, 3, 2, 1 "),
    "own types": fcs(rows("<Ifd"), "3.2", P1DATATYPE="I", P3DATATYPE="D", P3B=64, MODE=None),
    "ascii": fcs(b"".join(b"%4d" % value for value in EVENTS.ravel()), bits=4, DATATYPE="A"),
    "free ascii": fcs(b", ".join(b"%d" % x for x in EVENTS.ravel()), bits="*", DATATYPE="A"),
    "empty marker": fcs(P1S="", P1G=""),
    "empty values": fcs(first="$COM//$SRC//NOTE//"),
    "escapes": fcs(first="$FIL///a////b///$COM/no //$P2G//5/"),
    "unescaped delimiter": fcs(first="$COM/a/b/"),
    "padding": fcs(FLOATS + bytes(29)),
    "end too late": fcs(ENDDATA=1048, header=(1000, 1048)),
    "end too early": fcs(ENDDATA=1046, header=(1000, 1046)),
    "wrong text": fcs(BEGINDATA=1040, ENDDATA=1087),
    "wrong header": fcs(header=(900, 1047)),
    "blank header": fcs(header=("", "")),
    "no count": fcs(version="2.0", TOT=None, BEGINDATA=None, ENDDATA=None),
    "lost data set": fcs(NEXTDATA=5000),
    "supplement": fcs(P2S=None, BEGINSTEXT=1048, ENDSTEXT=1057) + b"/$P2S/CD8/",
    "foreign supplement": fcs(BEGINSTEXT=1048, ENDSTEXT=1051) + b"PK\3\4",
}


@pytest.mark.parametrize("kind", SAME_EVENTS)
def test_every_way_to_store_the_events_gives_them(kind):
    assert_table(read(SAME_EVENTS[kind]), EVENTS, NAMES)


@pytest.mark.parametrize("bits", [10, 16])
def test_events_are_read_in_parts(bits, monkeypatch):
    monkeypatch.setattr(table, "CELLS_PER_PART", 15)
    events = np.random.default_rng(0).integers(1024, size=(36, 3))
    digits = "".join(f"{value:0{bits}b}" for value in events.ravel())
    data = int(digits, 2).to_bytes(len(digits) // 8, "big")
    assert_table(read(fcs(data, bits=bits, DATATYPE="I", BYTEORD="2,1", TOT=36)), events)


def test_gains_and_the_time_step_are_applied_as_flowio_does():
    data = fcs(P1N="Time", TIMESTEP=0.01, P1G=0.01, P2G=3.3)
    assert_table(read(data), flowio.FlowData(io.BytesIO(data)).as_array())
    assert_table(read(fcs(COM="", P2G=5)), EVENTS / [1, 5, 1])


@pytest.mark.parametrize(("value_range", "ulps"), [(1024, 0.5), (2**18, 3)])
def test_logarithmic_integers_are_within_rounding_of_exact_powers(value_range, ulps):
    events = EVENTS * (value_range // 1024)
    data = fcs(integers(4, "little", events), DATATYPE="I", P2E="4,0", P2R=value_range, P2G=2)
    for found, stored in zip(read(data).values[:, 1], EVENTS[:, 1].tolist(), strict=True):
        # The value is 10 ** (stored / 256), so its 256th power is a whole number.
        margin = Fraction(ulps * np.spacing(found))
        assert (Fraction(found) - margin) ** 256 <= 10**stored <= (Fraction(found) + margin) ** 256


def test_a_logarithmic_scale_starts_at_its_offset():
    events = np.repeat([0, 256, 512, 768], 3)
    data = fcs(integers(2, "little", events), bits=16, DATATYPE="I", P2E="4.0,0.5")
    assert read(data).values[:, 1].tolist() == [0.5, 5, 50, 500]


@pytest.mark.parametrize("next_data", [1056, 0], ids=["chained", "joined"])
def test_a_data_set_is_chosen_by_its_number(next_data):
    second = fcs((4 * EVENTS).astype("<f4").tobytes())
    data = fcs(NEXTDATA=next_data) + b"00000000" + second + fcs()
    found = read(data)
    assert_table(found, EVENTS)
    assert "Data set 1 of 3 is read" in found.remarks.assumed[0]
    assert_table(read(data, sheet=2), 4 * EVENTS)
    with pytest.raises(QueryError, match="no data set '4'"):
        read(data, sheet=4)


def test_a_channel_is_also_chosen_by_its_detector():
    assert_table(read(fcs(), columns=["FL2-A", "CD8"]), EVENTS[:, [2, 1]], ["CD19", "CD8"])
    found = read(fcs(), exclude="FL1-A", label="FL2-A")
    assert found.columns == ["FSC-A"]
    again = read_column(fcs(), "FL2-A", found.columns, Recipe(), ReadOptions())
    assert found.labels == again == EVENTS[:, 2].tolist()
    (part,) = read_features(fcs(), ["FL2-A", "FSC-A"], Recipe(), ReadOptions(), [])
    assert np.array_equal(part, EVENTS[:, [2, 0]])
    # A marker's name comes before another channel's detector.
    assert_table(read(fcs(P3S="FL1-A"), columns="FL1-A"), EVENTS[:, [2]])


@pytest.mark.parametrize(("count", "remark"), [(3, "bytes after them"), (9, "holds only 4")])
def test_a_count_that_differs_from_the_events_is_reported(count, remark):
    found = read(fcs(TOT=count))
    assert_table(found, EVENTS[:count])
    assert remark in "".join(found.remarks.assumed)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (fcs()[:-12], "before its last event"),
        (fcs()[:200], "ends within its TEXT"),
        (fcs(MODE="U"), "histograms"),
        (fcs(PAR=None), r"lacks the keyword \$PAR"),
        (fcs(P2G="high"), r"\$P2G has the value 'high'"),
        (fcs(BYTEORD="1,1"), r"\$BYTEORD"),
        (fcs(rows("<3d"), bits=64), r"\$P1B does not fit the type F"),
        (fcs(PACKED, bits=10, DATATYPE="I"), "little-endian"),
        (fcs(header=(996, 1043)) + bytes(20), "disagree"),
        (fcs(b"", TOT=0), "no rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(data, cause):
    with pytest.raises(QueryError, match=cause):
        read(data)


def test_damage_never_shows_a_librarys_error():
    source = random.Random(1)
    refusals = []
    for _ in range(1500):
        data = bytearray(source.choice(list(SAME_EVENTS.values())))
        for _ in range(source.randint(1, 3)):
            data[source.randrange(10, 400)] = source.choice(b"0123456789/ ,-*$\0\xffIADe")
        try:
            read(bytes(data), 2**20)
        except (QueryError, TooLarge) as refusal:
            refusals.append(str(refusal))
    assert len(refusals) > 300
    assert not [refusal for refusal in refusals if "Cannot be read:" in refusal]
