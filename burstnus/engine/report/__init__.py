"""Figures, and the HTML reports and image files made from them."""
