"""The maintenance report: one HTML page that needs no other file and no network."""

from historian.maintenance.report.document import write_report

__all__ = ["write_report"]
