"""The thesis's examples and theorems as numerical checks, for `dcexp verify`."""

from collections.abc import Iterator

from dcexp.thesis import chapter1, chapter2, chapter3, chapter4, stability
from dcexp.thesis.check import Check

_PARTS = (
    chapter1.examples,
    chapter1.theorem_1_1,
    chapter2.theorems_2_1_and_2_2,
    chapter2.example_2_2,
    chapter2.theorem_2_3,
    chapter3.example_3_1,
    chapter3.theorems_3_1_to_3_4,
    stability.theorems_3_5_to_3_7,
    chapter4.check_values,
    chapter4.stopping_tests,
)


def verify() -> Iterator[Check]:
    """Every check. A part that raises has not held, and the others go on."""
    for part in _PARTS:
        try:
            yield from part()
        except Exception as error:
            name = part.__name__.replace("_", " ").capitalize()
            yield Check(
                name, "the computation ends", "a result", f"{type(error).__name__}: {error}", False
            )
