"""A string against the others on its inverter. It may import `baseline`."""
