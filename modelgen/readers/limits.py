"""How much input is accepted. Each limit is far above real use, and is there to give a quick refusal."""

MAX_FILE_BYTES = 200_000_000
"""Of one file; of a workbook, also when unpacked."""
MAX_CELLS = 20_000_000
"""Of one table or sheet, empty cells included."""
MAX_LINE = 2_000_000
"""Characters in a line of a table."""
MAX_POINTS = 5_000_000
"""Rows of one file, and bias points of one run."""
MAX_FILES = 100_000
"""In the folders of one run."""
