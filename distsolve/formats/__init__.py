"""Reading and writing instances and tours: TSPLIB, tables and whatever else a user may pass."""
