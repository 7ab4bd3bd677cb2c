"""Grant rules: which users with data send on which subbands, and with what power.

A rule is an `async` function (see `common.passes`) from a `GrantRequest` to a (subbands, users) table of powers, 1
being a user's whole power spread evenly over the band. Each user's mean is at most 1, and at most 64 users have any.
The rule "all" needs no function: every user with data sends on the whole band.
"""

from sysim.common.registry import Registry

GRANT_RULES = Registry(
    "grant rule", "sysim.scheduling.grants", {"greedy": "greedy:greedy", "round-robin": "round_robin:round_robin"}
)
