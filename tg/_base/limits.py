"""Limits that keep a hostile or mistaken file from using up time or memory."""

YAML_BYTES = 4_000_000
YAML_DEPTH = 40
YAML_VALUES = 400_000  # Counted with every alias expanded.
YAML_ALIASES = 10_000

TABLE_BYTES = 64_000_000  # For a workbook, also once unpacked.
TABLE_COLUMNS = 1_000
TRIAL_ROWS = 100_000  # In one repeat, after crossing factors and applying weights.
TRIAL_VALUES = 1_000_000  # Rows times columns, over all blocks.
SCRIPT_ROWS = 2_000_000

EXPRESSION_LENGTH = 2_000
EXPRESSION_PARTS = 500
EXPRESSION_DEPTH = 50
TEXT_LENGTH = 10_000
INTEGER_BITS = 128

MEDIA_VARIANTS = 10_000  # Files or phrases that one template can stand for.
