"""What a reader must know of a result beside its figures, worked out from the store."""
