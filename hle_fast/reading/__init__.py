"""From files to tables: one module a format, and one for what each instrument does."""
