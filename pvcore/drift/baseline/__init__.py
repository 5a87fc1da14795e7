"""What to expect of a healthy string in any light and temperature. It imports only observations and days."""
