"""Names of `srjax.decisions` that programs also import from `srjax.studies`."""

from srjax.decisions import Recommendation, Rule, recommend

__all__ = ["Recommendation", "Rule", "recommend"]
