"""What a string has lost over the years: its measured series, the trends in it, and what to expect of it by now."""
