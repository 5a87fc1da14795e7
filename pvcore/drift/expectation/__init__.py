"""Step 2: what to expect of a visit. Each standard gives a `Comparison`, and `read` measures and names the difference.

The standards are the string's own `baseline`, its `peers`, and for a string `alone` its datasheet or any sound curve.
"""
