"""What the user states: frozen, validated data, its readers and writers, and the cost model."""
