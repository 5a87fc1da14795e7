"""The HTTP server, the status page, its JSON API and the report. It may import `outputs`, `store` and `config`."""
