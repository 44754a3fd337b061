import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from historian.logs import limits, read_log
from plant.support.errors import InputError
from tests.historian.logs.clean import (
    CELSIUS,
    CURRENT_A,
    HEADER,
    TIMES,
    VOLTS,
    assert_clean,
    read,
    rows,
    said,
    text,
)

CLEAN = text()
LINES = CLEAN.splitlines(keepends=True)
DEGREES = CLEAN.replace("temp1,temp2", "temp1 (°C),temp2 (°C)")


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def workbook(*sheets, far_cell=None):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Exported by", "BMS tool"])
    for name in sheets:
        sheet = book.create_sheet(name)
        sheet.append(["Rack 7"])
        sheet.append(HEADER)
        for time, *values in zip(TIMES, CURRENT_A, *VOLTS.T, *CELSIUS.T, strict=True):
            sheet.append([time.replace(tzinfo=None), *values])
        if far_cell:
            sheet[far_cell] = 1
    book.save(content)
    return content.getvalue()


def parquet():
    frame = pd.DataFrame(np.column_stack([CURRENT_A, VOLTS, CELSIUS]), columns=HEADER[1:], dtype="float32")
    return frame.set_index(pd.DatetimeIndex(TIMES, name="time").tz_convert("Asia/Tokyo")).to_parquet()


SAVED = {
    "clean": CLEAN,
    "windows": b"\xef\xbb\xbf" + DEGREES.replace("\n", "\r\n").encode(),
    "old mac": DEGREES.replace("\n", "\r").encode("mac_roman"),
    "cp1252": DEGREES.encode("cp1252"),
    "utf-16": DEGREES.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": DEGREES.encode("utf-16-be"),
    "chinese": text(["时间", "总电流(A)", *(f"单体电压{n}" for n in "1234"), "温度1", "温度2"]).encode("gbk"),
    "german": text(
        ["Zeit", "Strom", *(f"Zellspannung {n}" for n in "1234"), "Temperatur 1", "Temperatur 2"],
        separator=";",
    ).replace(".", ","),
    "quoted decimal commas": text(body=[[f'"{v.replace(".", ",")}"' for v in row] for row in rows()]),
    "bars": text(separator=" | "),
    "aligned with spaces": text(separator="   "),
    "excel's hint": "sep=;\n" + text(separator=";"),
    "preamble": "Test name,Rack 7\nCells,4\nDate,3/14/2026\n\0\n" + CLEAN,
    "units row": LINES[0] + ",[A],[V],[V],[V],[V],[C],[C]\n" + "".join(LINES[1:]),
    "ruled header": LINES[0] + "----,-,-,-,-,-,-,-\n" + "".join(LINES[1:]),
    "full-width digits": CLEAN.replace("12.5", "\uff11\uff12\uff0e\uff15"),
    "two decimal marks": text(separator=";")
    .replace(".", ",")
    .replace(";4,5;", ";4.5;")
    .replace("12,5", "12.5")
    .replace("-30,", "-30.")
    .replace(";0,0;", ";0;"),
    "footer": CLEAN + "\nAverage,1.2,3.3,3.3,3.3,3.3,22,23\n8 rows,,,,,,,\nEnd of log\n",
    "joined files": "".join([*LINES[:4], "# logger restarted\n", LINES[0], *LINES[4:]]),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "cut by a power failure": CLEAN + "2026-03-15 00:00:50,4.5,3.3",
    "units behind values": text(body=rows(volts="{:.3f} V".format, celsius="{}°C".format)),
    "typographic minus": text(body=rows(current=lambda a: str(a).replace("-", "−"))),
    "grouped millivolts": text(body=rows(volts=lambda v: f'"{v * 1000:,.0f}"')),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip from a mac": zipped(**{"log.csv": CLEAN, "__MACOSX/._log.csv": "x", "README.txt": "Rack 7"}),
    "xlsx": workbook("Log"),
    "xlsx in a zip": zipped(log=workbook("Log")),
    "parquet": parquet(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, way):
    assert_clean(read(tmp_path, SAVED[way]))


def test_lines_that_are_left_out_are_told(tmp_path):
    assert "Skipped 3 lines of remarks, repeated headers or totals, first line 11" in said(
        read(tmp_path, SAVED["footer"])
    )
    assert "Left out line 10, which is cut short" in said(read(tmp_path, SAVED["cut by a power failure"]))


@pytest.mark.parametrize(
    ("content", "message", "answer"),
    [
        (zipped(a=CLEAN, b="x"), "holds `a`, `b`. Name the log with --member", {"member": "a"}),
        (workbook("May", "June"), "`May`, `June`. Choose one with --sheet", {"sheet": "June"}),
        (text(separator="~"), "--separator", {"separator": "~"}),
    ],
    ids=["member", "sheet", "separator"],
)
def test_what_is_open_is_asked_for_by_name(tmp_path, content, message, answer):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
    assert_clean(read(tmp_path, content, **answer))


FAULTY = {
    "is empty": "",
    "has no rows of numbers": LINES[0],
    "no line of column names": "".join(LINES[1:]),
    "line 3, column `cell2`: `3.3l4` is not a number": CLEAN.replace("3.314", "3.3l4", 1),
    "line 3 has 9 fields, but the header names 8": CLEAN.replace("3.314", "3,314", 1),
    "line 3 opens a quote": CLEAN.replace("3.314", '"3.314', 1),
    "cannot be unpacked": gzip.compress(CLEAN.encode())[:-20],
    "Parquet file is damaged": parquet()[:-30],
    "is not text": bytes(range(1, 255)) * 20,
    "packed more than 3 times": zipped(a=zipped(a=zipped(a=zipped(a=zipped(a=CLEAN))))),
    "line 1 is over 1 MiB": "1," * (1 << 20),
    "more than 4,096 columns": workbook("Log", far_cell="XFD1048576"),
}


@pytest.mark.parametrize("message", FAULTY)
def test_a_bad_file_is_named_with_the_place(tmp_path, message):
    with pytest.raises(InputError, match=f"log.dat: .*{message}"):
        read(tmp_path, FAULTY[message])


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        read_log(tmp_path / "absent.csv")


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lambda content: zipped(log=content)])
def test_the_size_limit_holds_for_what_a_file_unpacks_to(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 1 << 20)
    with pytest.raises(InputError, match="more than 1 MiB"):
        read(tmp_path, pack(b"0" * (2 << 20)))


@pytest.mark.parametrize("way", ["clean", "xlsx", "parquet"])
def test_the_limit_on_values_holds_for_every_format(tmp_path, monkeypatch, way):
    monkeypatch.setattr(limits, "MAX_VALUES", 50)
    with pytest.raises(InputError, match="more than 50 values"):
        read(tmp_path, SAVED[way])
