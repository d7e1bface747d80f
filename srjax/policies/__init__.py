"""Decision problems: costs that turn a fault model into a release, team or warranty length."""

from srjax.policies._base import Optimum, Policy
from srjax.policies._fix_time import FixTime
from srjax.policies._maintenance import Maintenance
from srjax.policies._optimize import optimize
from srjax.policies._release import Release
from srjax.policies._warranty import Warranty

__all__ = ["FixTime", "Maintenance", "Optimum", "Policy", "Release", "Warranty", "optimize"]
