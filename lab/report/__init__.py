"""Reports: one self-contained HTML page for a test, a series or a campaign of tests."""

from lab.report._campaign import write_campaign_report, write_series_report
from lab.report._issuing import ISSUING
from lab.report._page import check_target
from lab.report._session import write_report

__all__ = [
    "ISSUING",
    "check_target",
    "write_campaign_report",
    "write_report",
    "write_series_report",
]
