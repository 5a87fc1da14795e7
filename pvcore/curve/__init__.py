"""One sweep: put in order, cleaned, and described by its key points and its shape. It may import `compiled`."""
