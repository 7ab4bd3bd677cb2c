"""The forms are those that tshark 4.0 writes for a capture with tunnels and an ICMP error."""

import io
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import dpkt
import pytest

HEADER = "frame.time_epoch\tip.src\tip.len\n"
ROWS = [
    ("1700000000.000000000", "192.0.2.7", "100"),
    ("1700000000.001000000", "192.0.2.7,10.0.0.1", "200,180"),
    ("1700000000.002000000", "192.0.2.7,192.0.2.9", "56,400"),
    ("1700000000.003000000", "192.0.2.7,10.0.0.1", "1420,1400"),
    ("1700000000.004000000", "192.0.2.7,10.0.0.1,10.0.0.2", "100,80,60"),
]
TABS = "".join("\t".join(row) + "\n" for row in ROWS)
FORMS = {
    "tabs": HEADER + TABS,
    "no header": TABS,
    "renamed": "time\tsource\tsize\n" + TABS,
    "no source": "frame.time_epoch\tip.len\n" + "".join(f"{time}\t{size}\n" for time, _, size in ROWS),
    "quotes": HEADER.replace("\t", ",") + "".join('"' + '","'.join(row) + '"\n' for row in ROWS),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_first_of_several_lengths_is_the_packets(read, form):
    trace = read(FORMS[form])
    assert (trace.size_bits // 8).tolist() == [100, 200, 56, 1420, 100]
    assert trace.warnings == []
    assert "Several lengths" in trace.corrected[0]


def test_an_export_with_no_lists_is_read_as_it_always_was(read):
    assert read(HEADER + "\t".join(ROWS[0]) + "\n").corrected == ()


@pytest.mark.parametrize("text", ["0.1\t100\n0.2\t56,400\n", "time\tsize\n0.1\t1500\n0.2\t56,400\n"])
def test_a_size_that_may_be_a_list_is_refused_until_the_mark_is_set(read, refusal, text):
    error = refusal(text)
    assert error.key == "decimal"
    assert "occurrence=f" in error.cause
    assert read(text, decimal=".").size_bits[1] == 8 * 56_400


def test_thousands_under_a_plain_name_get_a_warning_if_they_could_be_a_list(read):
    trace = read("time\tsize\n0.1\t100\n0.2\t56,400\n")
    assert trace.size_bits[1] == 8 * 56_400
    assert "occurrence=f" in trace.warnings[0]


@pytest.mark.parametrize("name", ["ip.len", "size"])
def test_a_spreadsheets_thousands_are_told_by_a_size_that_no_list_could_be(read, name):
    trace = read(f'time,{name}\n0.1,"1,500"\n0.2,"56,400"\n')
    assert ((trace.size_bits // 8).tolist(), trace.warnings, trace.corrected) == ([1500, 56_400], [], ())


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("frame.time,ip.src,frame.len", "{date},192.0.2.7,{size}"),
        ("frame.len,frame.time", "{size},{date}"),
        ("frame.time,frame.time_utc,frame.len", "{date},{date},{size}"),
        ("", "{date},{size}"),
    ],
)
def test_the_comma_in_a_date_is_no_separator(read, header, row):
    rows = [row.format(date=f"Nov  4, 2023 22:13:2{n}.000100000 UTC", size=114 + 100 * n) for n in range(3)]
    trace = read("\n".join([header, *rows, ""]))
    assert (trace.times_s.tolist(), (trace.size_bits // 8).tolist()) == ([0, 1, 2], [114, 214, 314])


def test_a_header_that_the_rows_do_not_fit_is_not_passed_over(refusal):
    error = refusal("time,src,size\n" + "Tue Nov 14, 2023 22:13:20.5 UTC,192.0.2.7,114\n" * 3)
    assert error.key == "line 1"
    assert "Put quotes" in error.cause


@pytest.mark.skipif(shutil.which("tshark") is None, reason="tshark is not installed")
def test_the_documented_command_gives_each_packets_outer_length(read, tmp_path):
    def packet(protocol, payload):
        return bytes(dpkt.ip.IP(src=bytes([192, 0, 2, 7]), dst=bytes([192, 0, 2, 1]), p=protocol, data=payload))

    plain = packet(dpkt.ip.IP_PROTO_UDP, bytes(dpkt.udp.UDP(sport=4000, dport=4001, ulen=380, data=bytes(372))))
    tunnelled = packet(dpkt.ip.IP_PROTO_IPIP, plain)
    unreachable = packet(dpkt.ip.IP_PROTO_ICMP, bytes([3, 3]) + bytes(6) + plain[:28])
    capture = io.BytesIO()
    writer = dpkt.pcapng.Writer(capture, linktype=101)
    for second, content in enumerate([plain, tunnelled, unreachable]):
        writer.writepkt(content, 1_700_000_000.5 + second)
    (tmp_path / "capture.pcapng").write_bytes(capture.getvalue())

    page = (Path(__file__).parents[3] / "docs" / "packet-traces.md").read_text("utf-8")
    command = shlex.split(re.search(r"^\$ (tshark .*) >", page, re.MULTILINE)[1])
    trace = read(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)
    assert (trace.times_s.tolist(), (trace.size_bits // 8).tolist()) == ([0, 1, 2], [400, 420, 56])
