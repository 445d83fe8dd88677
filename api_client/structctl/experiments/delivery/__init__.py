"""Getting a scheduler's messages to their receivers. No URL is ever stored or logged."""
