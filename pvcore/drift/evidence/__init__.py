"""Step 3: is a loss real? A visit gives `sightings`, `shiryaev` weighs each, and an `episode` holds one fault."""
