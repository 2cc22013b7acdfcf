"""Solves many sites on several cores or machines. Workers import nothing from `inputs`."""
