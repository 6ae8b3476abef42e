"""The report on a reduction, and the figures of Park and Wilson's paper."""

from isophase.report.paper_figures import paper
from isophase.report.result import Report, report

__all__ = ["Report", "paper", "report"]
