"""What faults cost in energy: `ledger` adds it up day by day, and `costs` reads figures from that."""
