"""Readings check each other: what is amiss with a rig, in words. See docs/reference/findings.md.

`examination` runs the checks, so that one cause gives one of the `findings`. `taps` holds the taps to their
`grade_line`, and `law_faults` holds the points to their `law`; both weigh a suspected fault with `misfit`.
`entrance`, `meter` and `whole_reach` need no such weighing. `cautions` and `slips` give the other warnings.
"""
