"""Looking after the database: trimming it, backing it up, and saving what can be saved of a damaged one."""
