"""What a PyPSA network gives to a study besides its case."""
