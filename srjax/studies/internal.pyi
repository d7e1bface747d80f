from ._plan.outlook import Verdict as Verdict
from ._portfolio.budget import Allocation as Allocation
from ._sensitivity.sensitivity import effects_of as effects_of
from ._uncertainty.result import Estimate as Estimate
from ._uncertainty.result import Range as Range
