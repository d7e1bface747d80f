"""Independent NumPy and SciPy versions of the mathematics. They share no code with srjax."""
