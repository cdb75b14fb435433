"""A constellation of our own, after the method of Kayhan and Montorsi."""
