import pytest

from sysim.errors import InputError
from sysim.readers.traces import read_trace
from sysim.scenario.trace import TraceTraffic


@pytest.fixture
def read(tmp_path):
    """Read a trace from text or bytes. The file's name says nothing of its format."""

    def read(content, **keys):
        path = tmp_path / "trace.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(TraceTraffic(path=path, **keys))

    return read


@pytest.fixture
def refusal(read):
    """The error that reading a trace raises."""

    def refusal(content, **keys):
        with pytest.raises(InputError) as caught:
            read(content, **keys)
        return caught.value

    return refusal
