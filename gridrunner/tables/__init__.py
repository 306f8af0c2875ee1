"""The one reader of users' tables: cells, then headers, then numbers."""
