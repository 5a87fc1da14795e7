"""The ways in which a table holds its curves. It may import all of `table` but `reader`.

`tall` has a point in each row, which `ids` and `cuts` divide into sweeps. `wide` has a sweep in each row, under the
voltages. In `listed`, each row has voltages of its own.
"""
