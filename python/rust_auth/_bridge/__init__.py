"""What the module calls: setting Python up, and turning directives into functions."""
