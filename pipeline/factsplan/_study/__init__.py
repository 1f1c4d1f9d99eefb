"""From a study file to one frozen, validated problem."""
