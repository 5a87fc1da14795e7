"""From drift to causes, and whether a finding lasts. It may import `baseline`, `peers` and `pvcore.diagnosis`."""
