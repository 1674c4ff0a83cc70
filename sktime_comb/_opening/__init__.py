"""When a series can be above zero: its flags, slots and off-seasons, its launch and its end."""
