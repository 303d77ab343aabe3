"""Alembic's migrations. Each one that changes the format raises `format_version`, and is never edited once released."""
