"""AC power flows of stored states."""
