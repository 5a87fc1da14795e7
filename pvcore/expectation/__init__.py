"""What to expect of one scan: by its peers, its datasheet, its earlier self, or the shape of any sound curve."""
