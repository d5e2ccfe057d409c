"""Each benchmark's problem, written for that one model with the usual tools."""
