"""How a string's state is stored, and how older states are read. It may import all that it stores."""
