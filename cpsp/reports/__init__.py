"""Results for people: tables, charts and maps. Only charts and maps need matplotlib."""
