"""The methods of `solve`. methods.py lists them, and auto/ chooses among them."""
