"""A comparison as JUnit XML: a suite for each method, and a case for each verdict."""

import re
from xml.etree import ElementTree

from .comparison import Comparison

_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _counts(failures: list[str]) -> dict[str, str]:
    return {"tests": str(len(failures)), "failures": str(sum(map(bool, failures))), "errors": "0"}


def junit_text(comparison: Comparison) -> str:
    verdicts = comparison.verdicts
    root = ElementTree.Element("testsuites", {"name": "gprbed", **_counts([v.failure for v in verdicts])})
    for method, summary in comparison.summary.items():
        own, name = [verdict for verdict in verdicts if verdict.method == method], f"{comparison.name}.{method}"
        suite = ElementTree.SubElement(root, "testsuite", {"name": name, **_counts([v.failure for v in own])})
        properties = ElementTree.SubElement(suite, "properties")
        for metric, figures in summary["metrics"].items():
            for figure, value in figures.items():
                ElementTree.SubElement(properties, "property", name=f"{metric}.{figure}", value=f"{value:.6g}")
        for verdict in own:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name=verdict.name)
            if verdict.failure:
                ElementTree.SubElement(case, "failure", message=verdict.failure).text = verdict.failure
    ElementTree.indent(root)
    text = _ILLEGAL.sub("?", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
