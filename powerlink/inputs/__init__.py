"""The coupling file, and the load and availability profiles that it names."""
