"""Text as people and instruments write it: encodings, numbers, units and times. It imports no other package."""
