"""The one reader of tables, whichever instrument or spreadsheet wrote them. It may import `options` and `values`.

`rows` splits lines into cells. `reader` looks for a header in them, and takes what stands around it as facts: `labels`
knows the words. `columns` and `clock` tell what each column holds, and `series` which of them make a curve. One of the
`layouts` takes out the readings, and `source` turns them into a sweep in SI units.
"""
