"""Reports to print and hand on, each one HTML file. It may import the rest of `web` but the server.

`statement` is a period's account for the owner. `standing` is one string's figures, which `warranty` sets against its
line, and to which `comparison` scales its curves with `shapes`. `commissioning` is one visit's verdicts.
`writing` puts them in a file.
"""
