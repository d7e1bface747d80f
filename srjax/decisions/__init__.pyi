from ._price import price as price
from ._recommend import recommend as recommend
from ._result import Recommendation as Recommendation
from ._rule import Rule as Rule
