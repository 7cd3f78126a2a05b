"""Roads and demand."""
