"""How one fitted vector gives each row its law."""
