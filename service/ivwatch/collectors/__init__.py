"""`ivwatch collect`: from equipment to standard messages, in a process of its own. One package a source.

A source puts sweeps in the outbox, and `delivery` hands them to the broker. It may import `formats`, `mqtt` and
`config`, and nothing that loads numba.
"""
