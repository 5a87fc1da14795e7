"""What the words of a table say: its headings, and the metadata around it. Of `table`, it may import only `rows`."""
