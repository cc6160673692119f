"""The job file: its text, its keys and the rules that tie them."""
