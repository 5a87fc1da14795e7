"""A fleet's account: what its faults cost (`totals`), what to do (`tasks`), how its parts stand (`census`).

The page, the API, the work list and the reports all take their figures from here.
"""
