"""A result explained to its reader: charts, tables and sentences, made from the `Result` alone."""
