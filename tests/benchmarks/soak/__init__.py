"""A ward under seeded faults. Every acknowledged sample must be in the record, or its loss announced."""
