"""The arx command."""
