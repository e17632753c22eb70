"""Checks as JUnit XML, which CI services show as test results."""

from collections.abc import Sequence
from xml.etree import ElementTree

from modelgen.verify.checks import Check, by_group, failures


def junit_xml(name: str, checks: Sequence[Check]) -> str:
    """One suite a group and one case a check. What is not judged counts as skipped."""
    root = ElementTree.Element("testsuites", _counts(f"modelgen verify {name}", checks))
    for group, members in by_group(checks).items():
        suite = ElementTree.SubElement(root, "testsuite", _counts(group, members))
        for check in members:
            case = ElementTree.SubElement(suite, "testcase", classname=_xml(group), name=_xml(check.name))
            text = _xml(str(check))
            if check.passed:
                ElementTree.SubElement(case, "system-out").text = text
            else:
                ElementTree.SubElement(
                    case, "skipped" if check.passed is None else "failure", message=text
                ).text = text
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _counts(name: str, checks: Sequence[Check]) -> dict[str, str]:
    skipped = sum(check.passed is None for check in checks)
    counts = {"tests": len(checks), "failures": len(failures(checks)), "errors": 0, "skipped": skipped}
    return {"name": _xml(name)} | {key: str(count) for key, count in counts.items()}


def _xml(text: str) -> str:
    """XML cannot hold control characters at all."""
    return "".join(c if c.isprintable() else " " for c in text)
