"""A measurement that could not be read was not compared, so the library cannot be said to match it."""

from modelgen.data.dataset import Dataset
from modelgen.verify.checks import Check


def unreadable_checks(data: Dataset) -> list[Check]:
    """A failed check for each measurement file that could not be read."""
    return [
        Check("Measurements", str(item.file), False, detail=f"{item.reason}; or leave it out with --exclude")
        for item in data.excluded
        if item.unreadable
    ]
