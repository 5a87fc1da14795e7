"""Which physical changes turn the expected curve into the one seen: the changes, their fit, and the choice of them."""
