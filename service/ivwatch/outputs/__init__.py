"""What leaves the state: metrics, exports, plots and tables. It may import `pipeline`, `store` and `config`."""
