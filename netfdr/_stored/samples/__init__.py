"""A tested study's samples and their values, as tables and figures show them."""

from netfdr._stored.samples.base import Samples
from netfdr._stored.samples.counts import CountedSamples
from netfdr._stored.samples.measured import MeasuredSamples
from netfdr._stored.study import StudyRecord


def samples_of(study: StudyRecord) -> Samples:
    return MeasuredSamples(study) if study.feature else CountedSamples(study)
