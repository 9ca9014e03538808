"""The store of result and offer folders, and the tables that are read from a result folder."""
