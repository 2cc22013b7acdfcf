"""Shows results as terminal text, files, charts and the report."""
