"""Telling the formats of an ephemeris apart by their content."""

import re
from collections.abc import Mapping
from itertools import islice
from typing import Any

from attitude.errors import InputError
from attitude.formats.orbits import horizons, oem, state_csv, stk_ephemeris
from attitude.formats.orbits.states import MAX_STATES, StateTable
from attitude.formats.rows import check_count

_OTHERS = {
    r"CCSDS_OMM_VERS|\bMEAN_MOTION\b|^1 [ \w]{5}[ A-Z] .{8} \d{2}": (
        'holds mean elements, not states; use type = "tle"'
    ),
    r"CCSDS_AEM_VERS|^\s*BEGIN\s+Attitude": "holds attitudes, not an orbit; give it to guidance",
    r"CCSDS_OPM_VERS": 'is an OPM, with one state; give that to type = "state"',
    r"^DAFETF": "is a SPICE kernel, which is not read; export an OEM",
    r"^#[a-d][PV]\d{4}": "is an SP3 file, which is not read; export an OEM or a CSV",
    r"/ Horizons|Horizons API": "is from Horizons, but has no table; ask for a Vector Table",
    r"CCSDS_OCM_VERS": "is an OCM, which is not read; export an OEM",
}


def read_states(text: str, options: Mapping[str, Any]) -> list[StateTable]:
    """Return the segments of an ephemeris. The options say what a CSV file leaves open."""
    head = text[:20_000]
    if re.search(r"CCSDS_OEM_VERS|<(\w{1,40}:)?oem\b", head, re.IGNORECASE):
        kind, read = "an OEM", oem.read
        _count_rows(text, r"\n[ \t]*\d{4}-|<stateVector>")
    elif re.search(r"\bBEGIN\s+Ephemeris", head, re.IGNORECASE):
        kind, read = "an STK ephemeris", stk_ephemeris.read
    elif "$$SOE" in text[:200_000]:
        kind, read = "a table from Horizons", horizons.read
    else:
        for pattern, problem in _OTHERS.items():
            if re.search(pattern, head, re.MULTILINE):
                raise InputError(problem)
        _count_rows(text, r'\n[ \t"]*[-\d]')
        return state_csv.read(text, options)
    if options:
        raise InputError(f"is for CSV only, and the file is {kind}; remove it", min(options))
    tables = read(text)
    check_count(sum(len(table.time) for table in tables), MAX_STATES, "rows")
    return tables


def _count_rows(text: str, start: str) -> None:
    """Refuse too many rows by how they start, which is ten times quicker than reading them."""
    if len(text) > 10 * MAX_STATES:
        starts = islice(re.finditer(start, text), MAX_STATES + 1)
        check_count(sum(1 for _ in starts), MAX_STATES, "rows")
