"""The one reader of tables, whichever instrument or spreadsheet wrote them.

`rows` splits lines into cells. `reader` looks for a `header` in them, and takes what stands around it as `facts`.
`headings` and `columns` tell what each column holds, and `series` which of them make a curve. `tall` reads tables with
a point in each row, which `cuts` divides into sweeps, and `wide` those with a sweep in each row. `source` turns
readings into a sweep in SI units. Of `formats`, it may import `options` and `values`.
"""
