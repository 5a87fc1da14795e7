"""Finding a string's peers in the table `strings`, by the index of its names."""

import sys

from pvcore.ids import group_of

PEERS = "name > :above AND name < :below AND name != :name AND NOT instr(substr(name, length(:above) + 1), '/')"


def peers_of(name: str) -> dict[str, object]:
    """The values for `PEERS`. In the order of characters, 0 follows the slash."""
    group = group_of(name)
    return {"name": name, "above": group and f"{group}/", "below": f"{group}0" if group else chr(sys.maxunicode)}
