"""Records a run, and reads back what it needs to go on."""
