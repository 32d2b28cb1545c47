"""From formulas in plain Python to machine code with gradients. It knows no statistics."""
