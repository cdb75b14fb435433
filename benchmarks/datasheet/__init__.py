"""The data sheet: its measurements, and the page that shows them."""
