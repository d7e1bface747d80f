"""The policies by kind."""

from typing import Any

from srjax._core import Catalogue

POLICIES: Catalogue[Any] = Catalogue(
    "policy",
    "srjax.policies._kinds",
    "srjax.policies",
    ("maintenance", "release", "fix_time", "warranty"),
)
