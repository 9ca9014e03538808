"""Every file format gives the values that were put in, or is refused with the cause."""

import bz2
import io
import json
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from setpoint_gym.data import read_devices, read_sessions, read_signal, read_weather

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VALUES = [0.1, -0.5, 0.3, 1.0]
INDEX = pd.date_range("2024-03-14 23:59:56", periods=4, freq="2s")
TIMES = [stamp.isoformat() for stamp in INDEX]
FRAME = pd.DataFrame({"signal": VALUES, "price": [5, 6, 7, 8]}, INDEX)
RECORDS = [{"time": stamp, "signal": value} for stamp, value in zip(TIMES, VALUES, strict=True)]
ROWS = [list(record.values()) for record in RECORDS]
CSV = FRAME.to_csv().encode()
DATENUMS = 739_325 + (86_396 + 2 * np.arange(4)) / 86_400  # In MATLAB, day 739,325 is 14 March 2024.

DOCUMENTS = {
    "records": RECORDS,
    "records of text": [{"time": stamp, "signal": str(value), "spare": None} for stamp, value in ROWS],
    "deep": {"meta": {"count": 4, "notes": ["a", "b"]}, "result": {"series": [{"points": RECORDS}]}},
    "periods": {"periods": [{"start": TIMES[0], "points": RECORDS[:2]}, {"start": TIMES[2], "points": RECORDS[2:]}]},
    "pages": [RECORDS[:3], RECORDS[3:]],
    "inner records": [{"at": {"utc": stamp}, "readings": [{"signal": value}]} for stamp, value in ROWS],
    "date in the parent": [
        {"date": day[0][0][:10], "rows": [{"clock": stamp[11:], "signal": value} for stamp, value in day]}
        for day in (ROWS[:2], ROWS[2:])
    ],
    "beside a longer table": {"years": [{"year": 2000 + i, "mean": 0.5} for i in range(9)], "data": RECORDS},
    "columns": {"site": 4, "data": {"time": TIMES, "signal": VALUES}},
    "keyed by time": {"parameter": {"signal": dict(ROWS)}},
    "pairs": {"signal": [{stamp: value} for stamp, value in ROWS]},
    "rows": {"values": ROWS},
    "rows under a header": [["time", "signal"], *ROWS],
    "rows with fields": {"fields": [{"id": "time"}, {"id": "signal"}], "records": ROWS},
    "unix times": [{"dt": int(stamp.timestamp()), "y": value} for stamp, value in FRAME["signal"].items()],
}
TEXTS = {name: json.dumps(document) for name, document in DOCUMENTS.items()}
TEXTS |= {way: FRAME.to_json(orient=way, date_format="iso") for way in ("index", "split", "table")}
TEXTS["columns by key"] = FRAME.to_json(date_format="iso")
TEXTS["fenced"] = f"```json\n// exported\n{TEXTS['records']}\n```\n"
TEXTS["lines"] = "\n".join(map(json.dumps, RECORDS))


def assert_signal(signal):
    assert (signal.values.tolist(), signal.step_seconds, signal.breaks) == (VALUES, 2, ())


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


@pytest.mark.parametrize("shape", TEXTS)
def test_each_shape_of_json_gives_the_signal(write, shape):
    signal = read_signal(write(TEXTS[shape]))
    assert_signal(signal)
    assert signal.times[0] == INDEX[0]


@pytest.mark.parametrize("text", [json.dumps(VALUES), "0.1,-0.5,0.3,1", "signal;0,1;-0,5;0,3;1", "0.1 -0.5 0.3 1\n"])
def test_values_on_one_line_are_one_record(write, text):
    assert_signal(read_signal(write(text), step_seconds=2))


def test_a_day_on_one_line_is_read_whole(write):
    values = np.round(np.sin(np.arange(43_200) / 50), 4)
    lines = [",".join(map(str, ["seconds", *range(0, 86_400, 2)])), ",".join(map(str, ["signal", *values]))]
    signal = read_signal(write("\n".join(lines)))
    assert (signal.values.tolist(), signal.step_seconds) == (values.tolist(), 2)


def test_a_title_in_brackets_is_not_json(write):
    assert_signal(read_signal(write(b"[2024 export]\n" + CSV)))


def test_one_of_two_equal_tables_must_be_chosen(write):
    path = write(json.dumps({"zones": {"east": RECORDS, "west": RECORDS[:3]}}))
    with pytest.raises(ValueError, match=r"zones.east \(4 rows\), zones.west \(3 rows\); choose one with sheet="):
        read_signal(path)
    assert_signal(read_signal(path, sheet="east"))


def test_sessions_win_over_the_longer_lists_inside_them(write):
    wishes = [{"kWhRequested": 9, "requestedDeparture": "Tue, 14 May 2024 23:00:00 GMT"}]
    sessions = [
        {
            "connectionTime": f"Tue, 14 May 2024 1{hour}:00:00 GMT",
            "disconnectTime": "Tue, 14 May 2024 22:00:00 GMT",
            "kWhDelivered": hour,
            "timezone": "America/Los_Angeles",
            "userInputs": wishes * (hour - 4),
        }
        for hour in (5, 7)
    ]
    read = read_sessions(write(json.dumps({"_meta": {"site": "x"}, "_items": sessions})))
    assert (read["arrival"].dt.hour.tolist(), read["energy_kwh"].tolist()) == ([8, 10], [5, 7])


HOURS = ["2024-07-14T10:00", "2024-07-14T11:00"]


@pytest.mark.parametrize(
    "document",
    [
        {"hourly_units": {"temperature_2m": "°F"}, "hourly": {"time": HOURS, "temperature_2m": [32, 50]}},
        [{"time": HOURS[i], "temperature": {"value": 32 + 18 * i, "unit": "degF"}} for i in (0, 1)],
        {"data": {"T2M": {"2024071410": 273.15, "2024071411": 283.15}}, "about": {"T2M": {"units": "K"}}},
    ],
)
def test_a_unit_beside_the_values_is_used(write, document):
    assert read_weather(write(json.dumps(document))).values == pytest.approx([0, 10])


def test_a_unit_for_the_whole_document_is_not_passed_over(write):
    with pytest.raises(ValueError, match=r"mentions 'unit: imperial'.* give unit="):
        read_weather(write(json.dumps({"units": "imperial", "time": HOURS, "temp": [32, 50]})))


@pytest.mark.parametrize(
    "document", [[{"id": "a", "rated_kw": 3}, {"id": "b", "rated_kw": 4}], {"a": {"rated_kw": 3}, "b": {"rated_kw": 4}}]
)
def test_devices_come_from_json(write, document):
    assert read_devices(write(json.dumps(document))).to_dict("list") == {"id": ["a", "b"], "rated_kw": [3, 4]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXTS["records"][:-20], "ends too soon"),
        (TEXTS["records"].replace("-0.5", '"high"'), "record 2: 'high' in column 'signal'"),
        ('{"error": "no such day"}', "no list of numbers"),
        ("[" * 5000, "nested too deeply"),
        ("<!DOCTYPE html><p>1, 2</p>", "is a web page"),
        (b"PAR1\x15 and no more", "not a readable Parquet file"),
        (b"MATLAB 5.0 MAT-file" + bytes(200), "not a readable MATLAB file"),
        (zipped(a=CSV)[:-30], "cannot be read"),
        (zipped(a=CSV, b=CSV), "holds the files a, b; choose one with sheet="),
        ("a,b\n" * 9 + "1," * 6000, "limit of 5,000 columns"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_cannot_be_used_is_refused_in_one_line(write, content, message):
    with pytest.raises(ValueError, match=message) as caught:
        read_signal(write(content))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress, lambda content: zipped(data=content)])
def test_a_packed_file_reads_as_its_content(write, pack):
    assert_signal(read_signal(write(pack(CSV))))


def test_sheet_names_a_file_in_an_archive(write):
    assert_signal(read_signal(write(zipped(notes="About", data=CSV)), sheet="data"))


@pytest.mark.parametrize(
    "frame", [FRAME, FRAME.astype("float32"), FRAME.tz_localize("Europe/Oslo"), FRAME.reset_index(names="at")]
)
def test_parquet_keeps_its_values_and_local_times(write, frame):
    pytest.importorskip("pyarrow")
    signal = read_signal(write(frame.to_parquet()))
    assert_signal(signal)
    assert signal.times[0] == INDEX[0]


def test_parquet_sessions_keep_their_zone_and_may_have_durations(write):
    pytest.importorskip("pyarrow")
    arrival = pd.to_datetime(["2024-01-15 08:00", "2024-07-15 08:00"]).tz_localize("Europe/Oslo")
    frame = pd.DataFrame({"start": arrival, "duration": pd.Timedelta(hours=26), "kwh": [5, 6]})
    sessions = read_sessions(write(frame.to_parquet()))
    assert sessions["departure"].dt.strftime("%d %H").tolist() == ["16 10", "16 10"]


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"regd": VALUES, "dt": 2, "note": "test"}, {"step_seconds": 2}),
        ({"x": np.float32(VALUES)[:, None]}, {"step_seconds": 2}),
        ({"t": DATENUMS, "y": VALUES}, {}),
        ({"data": {"time_s": [0, 2, 4, 6], "signal": VALUES}, "gains": [1, 2]}, {}),
        ({"m": np.array([DATENUMS, VALUES])}, {}),
        ({"days": np.array([[0] * 4, VALUES]).T}, {"column": 1, "step_seconds": 2}),
        ({"time": np.array(TIMES, dtype=object), "signal": VALUES}, {}),
        ({"a": VALUES, "b": [1, 2, 3]}, {"column": "a", "step_seconds": 2}),
    ],
)
def test_matlab_variables_give_the_signal(tmp_path, variables, options):
    savemat(tmp_path / "data.mat", variables, do_compression=True)
    assert_signal(read_signal(tmp_path / "data.mat", **options))


def test_matlab_4_is_read(tmp_path):
    savemat(tmp_path / "data.mat", {"t": DATENUMS, "y": VALUES}, format="4")
    assert_signal(read_signal(tmp_path / "data.mat"))


def test_matlab_7_3_is_read_and_its_objects_are_pointed_out(tmp_path):
    h5py, path = pytest.importorskip("h5py"), tmp_path / "data.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values, kind in (
            ("s/t", DATENUMS, "double"),
            ("s/y", VALUES, "double"),
            ("at", [7, 1], "datetime"),
        ):
            file.create_dataset(name, data=[values]).attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    with pytest.warns(UserWarning, match="MATLAB objects.* datenum"):
        assert_signal(read_signal(path))


@pytest.mark.parametrize("as_clock", [False, True])
def test_an_xls_workbook_is_read(tmp_path, as_clock):
    xlwt, _ = pytest.importorskip("xlwt"), pytest.importorskip("xlrd")
    book = xlwt.Workbook()
    book.add_sheet("Notes").write(0, 0, "About")
    sheet = book.add_sheet("Data")
    sheet.write(0, 0, "time")
    sheet.write(0, 1, "signal")
    for row, (stamp, value) in enumerate(FRAME["signal"].items(), start=1):
        moment = stamp.time() if as_clock else stamp.to_pydatetime()
        sheet.write(row, 0, moment, xlwt.easyxf(num_format_str="hh:mm:ss"))
        sheet.write(row, 1, value)
    book.save(tmp_path / "data.xls")
    assert_signal(read_signal(tmp_path / "data.xls"))


@pytest.mark.parametrize(
    ("library", "content"),
    [
        ("xlrd", b"\xd0\xcf\x11\xe0"),
        ("pyarrow", b"PAR1\x15"),
        ("h5py", b"MATLAB 7.3 MAT-file"),
        ("openpyxl", zipped(**{"[Content_Types].xml": ""})),
    ],
    ids=["xls", "parquet", "mat", "xlsx"],
)
def test_a_missing_library_gives_the_install_command(write, monkeypatch, library, content):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=rf"{library}.* pip install .*\[data\]"):
        read_signal(write(content))
