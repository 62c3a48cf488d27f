"""The Jinja templates of the emitters."""
