"""What `auto` chooses from the data, by measuring it and by short trial solves."""
