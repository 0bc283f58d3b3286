import ctypes
import struct
import sys
from types import SimpleNamespace

import pytest

from attitude.engine import recording


@pytest.mark.parametrize(("answers", "expected"), [(True, 64 * 2**30), (False, 8e9)])
def test_windows_is_asked_for_its_memory(answers, expected, monkeypatch):
    def memory_status(status):
        assert struct.unpack_from("<I", status)[0] == ctypes.sizeof(status) == 64
        struct.pack_into("<IQQ", status, 4, 50, 64 * 2**30, 32 * 2**30)  # load, total, free
        return answers

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=memory_status))
    monkeypatch.setattr(recording, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    assert recording._memory() == expected


@pytest.mark.skipif(sys.platform != "win32", reason="asks Windows")
def test_the_memory_is_what_windows_counts_in_pages():
    counts = (ctypes.c_size_t * 13)()  # PERFORMANCE_INFORMATION
    assert ctypes.windll.kernel32.K32GetPerformanceInfo(counts, ctypes.sizeof(counts))
    pages, page_size = counts[4], counts[10]
    assert recording._memory() == pytest.approx(pages * page_size, rel=1e-3)
