"""Tables that other systems export: their columns, names and quality flags, and the mapping file."""
