"""A requirement on how many targets are imaged."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from attitude.engine import Plan
from attitude.errors import InputError
from attitude.inputs.quantities import Array

if TYPE_CHECKING:
    from missions.requirements import Requirement


class ImageCount:
    def __init__(self, requirement: "Requirement", key: str) -> None:
        self.requirement, self.key = requirement, key

    def attach(self, plan: Plan) -> Sequence[str]:
        from controllers.guidance.imaging.log import ImageLog

        wanted, share = self.requirement.images, self.requirement.image_share
        key = f"{self.key}.{'images' if wanted else 'image_share'}"
        if not (targets := len(plan.shared(ImageLog).targets)):
            raise InputError('needs guidance of type = "imaging"; add it, or remove this', key)
        self.needed, self.targets = wanted or math.ceil((share or 0) * targets - 1e-9), targets
        return []

    def update(self, plan: Plan, signals: Mapping[str, Array]) -> None:
        """The guidance keeps the count."""

    def report(self, summary: dict[str, Any]) -> None:
        taken, finished = summary["images_taken"], summary["status"] == "finished"
        summary["requirements"].append(
            {
                "name": self.requirement.title,
                "value": taken,
                "limit": self.needed,  # which, unlike other limits, may be met exactly
                "passed": finished and taken >= self.needed,
                "signal": "images_taken",  # no column holds it
                "bound": "above",
                "unit": "",
                **dict.fromkeys(("shown_in", "mode", "when", "time", "first_breach")),
                "windows": [],
                "reason": None if finished else "the run did not finish",
                "targets": self.targets,
            }
        )
