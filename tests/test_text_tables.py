"""CSV and its kin, however they were saved."""

import bz2
import csv
import gzip
import io
import json
import lzma
import zipfile

import pyarrow as pa
import pytest
from helpers import S, ns
from hypothesis import given
from hypothesis import strategies as st

import tracesim as ts
from tracesim._trace import inputs

CLEAN = "time,service_ms,class,size\n0.5,12.5,café,1200\n1.25,1234.5,write,34000\n2,3,café,5\n"
ROWS = [(S // 2, 12_500_000, "café", 1200), (5 * S // 4, 1_234_500_000, "write", 34000), (2 * S, 3_000_000, "café", 5)]
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def rows(trace):
    table = trace.to_arrow()
    return list(zip(ns(trace), ns(trace, "service"), table["job_class"].to_pylist(), ns(trace, "size"), strict=True))


def zipped(*members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in members:
            archive.writestr(name, CLEAN)
    return buffer.getvalue()


SAVINGS = {
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "blanks": CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1234", "1.234").replace("1200", "1.200").replace("34000", "34.000"),
    "thousands spaces": SEMICOLONS.replace("1234", "1\u00a0234").replace("34000", "34 000"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("1200", '"1,200"'),
    "quoted decimal commas": '"' + SEMICOLONS.replace(";", '","').replace("\n", '"\n"')[:-1],
    "spaces after commas": CLEAN.replace(",", ", ").replace("write", '"write" '),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "comments": '# by "me, today\n' + CLEAN.replace("\n2,", "\n#1.5,1,x,1\n2,") + "# end\n",
    "commented header": "# " + CLEAN,
    "titles": "Load test, March\nExported,2024-03-01,,\n\n" + CLEAN,
    "sep line": "sep=;\n" + SEMICOLONS,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "other headers": " TIME , Service (ms),Job Class,SIZE\n" + BODY,
    "camel case": "arrivalTime,serviceTimeMs,class,bytes\n" + BODY,
    "row of units": "time,service,class,size\ns,ms,,bytes\n" + BODY,
    "units in cells": "time,service,class,size\n0.5,12.5ms,café,1.2kB\n1.25,1.2345 s,write,34000\n2,3000us,café,5 B\n",
    "exponents": CLEAN.replace("1234.5", "1.2345E+03").replace("1200", "1200.0").replace("0.5", "5e-1"),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "fenced": f"```csv\n{CLEAN}```\n",
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode()),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped("a/log.csv", "__MACOSX/a/._log.csv"),
    "json lines": "".join(
        f'{{"time": {a}, "service": {{"ms": {b}}}, "class": "{c}", "size": {d}}}\n\n'
        for a, b, c, d in csv.reader(BODY.split())
    ),
}


@pytest.mark.parametrize("name", SAVINGS)
@pytest.mark.parametrize("piece", [inputs.PIECE, 150])
def test_every_saving_reads_alike(write, name, piece, monkeypatch):
    monkeypatch.setattr(inputs, "PIECE", piece)
    assert rows(ts.read_trace(write(SAVINGS[name], "log.dat"))) == ROWS


def test_no_header(write):
    assert (
        rows(ts.read_trace(write(BODY), time="#1", service="#2", job_class="#3", size="#4", units={"service": "ms"}))
        == ROWS
    )


def test_a_first_column_may_start_with_a_hash(write):
    assert ns(ts.read_trace(write("ticket,time\n#1,5\n#2,6\n"))) == [5 * S, 6 * S]


def test_a_line_that_starts_with_a_hash_is_never_lost_without_a_word(write):
    assert ns(ts.read_trace(write("room,time\nhall,1\n#news,2\n# a, b\nhall,3\nhall,4\n"))) == [S, 2 * S, 3 * S, 4 * S]
    assert "1 line with a row's cells" in ts.read_trace(write("time,x\n1,1\n#2,2\n3,3\n4,4\n")).warnings[0]


def test_two_stray_quotes_get_a_warning(write):
    assert "line 2" in ts.read_trace(write('time,x\n1,"a\n2,b\n3,27"\n4,c\n')).warnings[0]


@pytest.mark.parametrize("header", ["time,5xx", "time,P95", "#separator ,\n#fields ts,x\n#types time,count"])
def test_odd_headers(write, header):
    assert ns(ts.read_trace(write(f"{header}\n1,2\n"))) == [S]


def test_an_empty_file_among_several(write):
    assert "empty" in ts.read_trace([write(CLEAN), write("", "new.csv")]).warnings[0]


def test_a_count_has_no_decimals(write):
    assert ns(ts.read_trace(write('time,size\n1,"8,735"\n')), "size") == [8735]


def test_a_legacy_code_page_is_named_and_can_be_given(write):
    path = write("time,class\n1,Привет всем читателям\n2,запись на диск\n".encode("cp1251"))
    assert "encoding=" in ts.read_trace(path).warnings[0]
    assert ts.read_trace(path, encoding="cp1251").to_arrow()["job_class"][1].as_py() == "запись на диск"


BAD = {
    "1,12x,a": '"12x" in column service is not a number',
    "1,-2,a": '"-2" in column service is negative',
    "1,inf,a": "not a number",
    "1,1e300,a": "out of range",
    "1,1.2.3,a": "not a number",
    ",1,a": "the empty cell in column time",
    "soon,1,a": "in column time is not a time",
    "#DIV/0!,1,a": "in column time",
    "1,1": "2 cells",
    "1,1,5,a": "4 cells",
    '1,1,"a': "quote",
    "1700000000,1,a": "another clock",
    "time,service,class": "in column time",
}


@pytest.mark.parametrize("row", BAD)
@pytest.mark.parametrize("filler", ["0.5,1,a\n", '0.5,1,"a\r\nb"\r\n\r\n'])
def test_a_bad_row_is_named_by_its_line_or_skipped_and_counted(write, row, filler, monkeypatch):
    monkeypatch.setattr(inputs, "PIECE", 1000)
    before = "time,service,class\n" + filler * 300
    path = write(before + row + "\n" + filler * 5)
    with pytest.raises(ts.TraceError, match=f"trace.csv, line {before.count(chr(10)) + 1}: .*bad_rows=.skip") as error:
        ts.read_trace(path)
    assert BAD[row] in str(error.value)
    trace = ts.read_trace(path, bad_rows="skip")
    assert "skipped 1 bad row" in trace.warnings[0]
    assert ts.run(ts.Model(s=ts.Station()), trace).jobs().row.tolist() == [*range(300), *range(301, 306)]


def test_a_missing_service_stops_a_run_at_its_line(write):
    path = write("time,service\n0,1\n1,\n2,n/a\n")
    assert ns(ts.read_trace(path), "service") == [S, None, None]
    with pytest.raises(ts.TraceError, match="line 3: the empty cell in column service"):
        ts.run(ts.Model(s=ts.Station()), path)
    assert len(ts.read_trace(path, bad_rows="skip")) == 1


def test_an_empty_cell_never_makes_floats(write):
    table = ts.read_trace(write("time,size,id,zip\n0,9007199254740993,9007199254740993,007\n1,,,1\n")).to_pandas()
    assert (table["size"][0], table["id"][0], table["zip"][0]) == (2**53 + 1, 2**53 + 1, "007")
    assert table["size"].isna().tolist() == table["id"].isna().tolist() == [False, True]


def test_an_ambiguous_mark_is_refused_unless_the_column_settles_it(write, monkeypatch):
    monkeypatch.setattr(inputs, "PIECE", 500)
    content = "time;service\n" + "1;1,250\n" * 2000
    with pytest.raises(ts.TraceError, match="decimal="):
        ts.read_trace(write(content))
    assert ns(ts.read_trace(write(content), decimal="."), "service")[0] == 1250 * S
    assert ns(ts.read_trace(write(content + "2;0,5\n")), "service")[0] == 1.25 * S


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"# nothing\n", "only comments"),
        (bytes(range(256)) * 9, "not in a format"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short or damaged"),
        (zipped("a.csv", "b.csv"), "holds 2 files"),
        (zipped("[Content_Types].xml", "xl/workbook.xml"), "damaged workbook"),
        (zipped("mimetype", "content.xml"), "Save the sheet as CSV"),
        (b'[\n{"time": 1},\n{"time": 2}', "cut short"),
        (b'{"time": 1}\n{"time": \n', "line 2"),
        (b"PAR1 and no more", "damaged Parquet"),
        (CLEAN.encode() + b"3,1,caf\xe9,1\n", "line 5: the byte 0xe9"),
        (b"time,service\n1," + b"9" * (17 << 20), "limit of 16 MiB"),
        (b"time" + b",x" * 10_000 + b"\n1\n", "limit of 10,000 columns"),
        (b"time,time\n1,2\n", "could each be the time"),
        (b"a,b\n1,2\n", "The columns are: a, b"),
        (b"time,service\n1,0,5\n2,0,7\n3,1,5\n", "line 2: the row has 3 cells"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_refused(write, content, message):
    with pytest.raises(ts.TraceError, match=message):
        ts.read_trace(write(content))


@pytest.mark.parametrize("tail", ["", '{"time": "1700000000.2", "service": 1}\n'])
def test_json_numbers_keep_their_digits(write, tail):
    assert ns(ts.read_trace(write('{"time": 1700000000.123456789, "service": 2}\n' + tail)))[0] == 1700000000123456789


LABELS = st.text(st.sampled_from('ab,;\t|"\n #é'), max_size=6).map(lambda text: f"x{text}y")


@given(
    st.lists(st.tuples(st.integers(10**18, 2 * 10**18), st.integers(0, 10**15), LABELS), min_size=1, max_size=30),
    st.sampled_from([",", ";", "\t", "|", "json"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_generated_tables_round_trip(tmp_path_factory, table, separator, newline, encoding, quoting):
    mark, text = "," if separator == ";" else ".", io.StringIO()
    cells = [
        (f"{time // S}{mark}{time % S:09}", f"{work // S}{mark}{work % S:09}", label) for time, work, label in table
    ]
    if separator == "json":
        text.writelines(
            f'{{"time": {time}, "service": {work}, "class": {json.dumps(label)}}}{newline}'
            for time, work, label in cells
        )
    else:
        csv.writer(text, delimiter=separator, lineterminator=newline, quoting=quoting).writerows(
            [("time", "service", "class"), *cells]
        )
    folder = tmp_path_factory.mktemp("table")
    (folder / "a").write_bytes(text.getvalue().encode(encoding))
    trace = ts.read_trace(folder / "a")
    got = zip(ns(trace), ns(trace, "service"), trace.to_arrow()["job_class"].to_pylist(), strict=True)
    assert list(got) == sorted(table, key=lambda row: row[0])
    for name in ("b.parquet", "b.csv"):
        trace.write(folder / name)
        assert ts.read_trace(folder / name).to_arrow() == trace.to_arrow()


@given(
    st.text(st.sampled_from('01.,;"\n\r\t #-:ex`'), max_size=60),
    st.sampled_from(["", "time,service\n", "time service\n1 2\n"]),
)
def test_any_text_is_read_or_refused(tmp_path_factory, text, start):
    path = tmp_path_factory.mktemp("noise") / "a"
    path.write_text(start + text)
    try:
        times = ns(ts.read_trace(path, bad_rows="skip"))
    except ts.TraceError as error:
        assert str(path) in str(error)
    else:
        assert times == sorted(times)


def test_labels_are_composed_whatever_pyarrow_does():
    labels = ["cafe\u0301", None, "plain", "caf\u00e9", "\u1112\u1161\u11ab", ""]
    trace = ts.read_trace(pa.table({"time": range(6), "class": labels}))
    assert trace.to_arrow()["job_class"].to_pylist() == ["caf\u00e9", None, "plain", "caf\u00e9", "\ud55c", None]
