from ._reference import input_table, load_table, output_table
from ._registry import GROUND, METHODS

__all__ = ["GROUND", "METHODS", "input_table", "load_table", "output_table"]
