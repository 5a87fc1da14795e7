"""Reports to print and hand on, each one HTML file. It may import the rest of `web` but the server.

`statement` is a period's account for the owner. `comparison` and `warranty` are one string's evidence. `commissioning`
is one visit's verdicts. `writing` puts them in a file.
"""
