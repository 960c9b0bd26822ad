"""The one standard recipe, from recordings and transcripts to the folder of a recogniser."""
