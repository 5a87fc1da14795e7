"""Judging a string whose baseline is young, or is learnt from scans too rare to be sharp. It may import `inspection`.

`glance` sets one visit beside the peers', by the `signs` of faults. `record` keeps a few such visits, `evidence` weighs
them, and `naming` diagnoses what they share. `standards` asks the datasheet and the string's first visits. `sight`
decides which of these and the baseline is heard.
"""
