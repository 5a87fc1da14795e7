"""The numerics of `ivwatch compare`: seeded runs, and the statistics that rank them. It may import `fitting`."""
