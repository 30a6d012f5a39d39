"""What the user states: frozen, validated data, and the cost model. It knows no file."""
