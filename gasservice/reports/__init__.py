"""What people see of a plan, a simulation or a study. The console and the reports are made of the same sections."""

from gasservice.pages import write_report
from gasservice.reports.run_pages import plan_report, simulation_report

__all__ = ["plan_report", "simulation_report", "write_report"]
