"""Fault data, and the readers that make it from files and frames."""

from srjax.data._faults import FaultData

__all__ = ["FaultData"]
