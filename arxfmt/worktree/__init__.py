"""The project tree: a person's files and the _arx directory beside them."""
