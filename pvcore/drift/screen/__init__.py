"""Step 1: is a scan sound, did the string give current, and are its sensors alive? None of it needs a baseline."""
