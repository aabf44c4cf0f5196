"""Made cases in which a grip raises the pressure, of which the signals show half."""

from dataclasses import replace

from pulsebench.app.workflows.study.datasets import Study
from pulsebench.models.validation.cases import RecordedStep
from tests.models.validation.made import Echo, line_case


def gripping(subject, rise, until_s=360, label="Grip", **fields):
    case = line_case(subject, seconds=600, **fields)
    middles_s = case.windows.end_s - 5
    during = (middles_s >= 240) & (middles_s < until_s)
    case.reference[during] += rise
    case.windows.features[during] += rise / 2
    spans = ("Rest", 0, 240), (label, 240, until_s), ("Recovery", until_s, 600)
    return replace(case, steps=tuple(RecordedStep(*span) for span in spans))


def study_of(*cases):
    return Study("grips", Echo(), list(cases))
