"""Admit, date, fit and track each sweep, alike for `run`, `replay` and `demo`. It may import `store` and `config`."""
