"""PSS/E `.raw` power flow files."""
