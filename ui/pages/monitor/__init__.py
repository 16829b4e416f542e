"""The monitor's page."""

from .page import MonitorPage

__all__ = ["MonitorPage"]
