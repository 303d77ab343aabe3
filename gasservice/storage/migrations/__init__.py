"""Alembic's migrations, one for each format. Each raises `format_version`, and is never edited once it is released.

A migration works on tables and plain JSON. It imports no class of the domain and no record, as those go on changing.
"""
