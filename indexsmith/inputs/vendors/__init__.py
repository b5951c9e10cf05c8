"""Vendors' files as they come: mappings made of SQL queries, and the layouts that are shipped as such mappings."""
