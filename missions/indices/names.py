"""The indices, and the names that users give them."""

import re
from typing import Any, NamedTuple

from attitude.errors import InputError, shown, suggestion


class Index(NamedTuple):
    statistic: str  # absolute, mean, relative or drift
    knowledge: bool  # of the estimate against the truth, not the truth against the reference


INDICES = {
    "APE": Index("absolute", False),
    "MPE": Index("mean", False),
    "RPE": Index("relative", False),
    "PDE": Index("drift", False),
    "AKE": Index("absolute", True),
    "MKE": Index("mean", True),
    "RKE": Index("relative", True),
}
# The signals that stand for a whole turn: of the body from the reference, and of the estimate.
PERFORMANCE = ("pointing_error", "attitude_error")
KNOWLEDGE = ("knowledge_error", "estimate_error")
_NAMES = {acronym.lower(): acronym for acronym in INDICES} | {
    f"{index.statistic} knowledge" if index.knowledge else index.statistic: acronym
    for acronym, index in INDICES.items()
}
_NAMES["knowledge"] = "AKE"
_OPTIONAL_WORDS = {"performance", "pointing", "error"}


def read_index(value: Any) -> str:
    """Return the acronym for itself in any case, or for words such as "mean performance error"."""
    words = re.split(r"[\s_-]+", value.strip().lower()) if isinstance(value, str) else []
    name = " ".join(word for word in words if word not in _OPTIONAL_WORDS)
    if name not in _NAMES:
        cure = suggestion(value, [*INDICES, *(one for one in _NAMES if len(one) > 3)])
        raise InputError(f"{shown(value)} is not a pointing index; {cure}")
    return _NAMES[name]
