"""Making one string of the state's and a backup's, so that nothing is lost that either had.

Two trackers cannot be merged, so one side leads (`lead`): its tracker goes on, and where both sides have a sweep, a day
or an alert, its version stands. The other side's rows wait under the id `OTHER` until `sweeps`, `days` and `alerts`
have taken what the leader lacks.
"""

OTHER = -1
