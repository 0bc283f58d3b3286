"""The lessons' exercises. Each lesson has a TOML file here, with its questions and answers."""

import textwrap
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.quantities import describe_shape, read_numbers
from attitude.inputs.units import conversion
from missions.library import shipped

TOLERANCE = 0.01  # of the answer's size, which allows for three digits and for a sampled law
WIDTH = 96


@dataclass(frozen=True)
class Exercise:
    question: str
    answer: float | list[float]  # from the closed form in `working`
    working: str
    code: str  # finds the answer again, with the library
    unit: str = ""

    @property
    def prompt(self) -> str:
        return self.question + (f" Answer in {self.unit}." if self.unit else "")


def exercises_of(lesson: str) -> list[Exercise]:
    files = shipped(".toml", Path(__file__).parent)
    if not isinstance(lesson, str) or lesson not in files:
        raise InputError(f"{shown(lesson)} is not a lesson; {suggestion(lesson, files)}", "lesson")
    return [Exercise(**one) for one in tomllib.loads(files[lesson].read_text("utf-8"))["exercises"]]


def exercises(lesson: str) -> None:
    """Print a lesson's exercises, and how to check an answer."""
    print("\nExercises")
    for number, one in enumerate(exercises_of(lesson), 1):
        print(textwrap.fill(f"  {number}. {one.prompt}", WIDTH, subsequent_indent="     "))
    print(
        "In Python, `from missions.lessons import check, solution`, and then call\n"
        f'check("{lesson}", 1, YOUR_ANSWER) or solution("{lesson}", 1).'
    )


def check(lesson: str, number: int, answer: Any) -> bool:
    """Print and return whether an answer to an exercise is right, to within 1 %.

    A bare number is in the unit that the question asks for. Text may have any, as in "0.5 rad".
    """
    exercise = _find(lesson, number)
    if answer is None or answer is ...:
        print("Not answered yet.")
        return False
    expected = np.array(exercise.answer, dtype=float)
    with located("answer"):
        given = read_numbers(answer, exercise.unit)
        if given.shape != expected.shape:
            raise InputError(
                f"{shown(answer)} has the wrong shape; give {describe_shape(expected.shape)}"
            )

    def agrees(value: Any) -> bool:
        sizes = np.maximum(np.abs(expected), 0.01 * np.abs(expected).max())
        return bool((np.abs(value - expected) <= TOLERANCE * sizes).all())

    hint = ""
    if agrees(-given):
        hint = " Check the sign."
    elif agrees(given * (conversion(_SI.get(exercise.unit, ""), exercise.unit) or 0)):
        hint = f" It looks like SI, and the question asks for {exercise.unit}."
    print("Right." if agrees(given) else f"Not right.{hint}")
    return agrees(given)


_SI = {"deg": "rad", "deg/s": "rad/s", "rpm": "rad/s", "Hz": "rad/s", "min": "s", "uN m": "N m"}


def solution(lesson: str, number: int) -> None:
    """Print an exercise's answer, how to get it by hand, and code that confirms it."""
    exercise = _find(lesson, number)
    print(f"The answer is {exercise.answer} {exercise.unit}".rstrip() + ".")
    print(textwrap.fill(exercise.working, WIDTH), end="\n\n")
    print(exercise.code, end="")


def _find(lesson: str, number: int) -> Exercise:
    listed = exercises_of(lesson)
    if not isinstance(number, int) or not 1 <= number <= len(listed):
        raise InputError(f"{shown(number)} is not an exercise; give 1 to {len(listed)}", "number")
    return listed[number - 1]
