"""From a published Kaplan-Meier figure to patients.

`sheets` and `series` read the files, `points` and `at_risk` check and tidy them, `outline` finds
events and censorings that meet the published counts, and `search` brings them closer to the curve.
"""
