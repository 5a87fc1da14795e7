"""What each page shows, as plain values for the templates and the API."""
