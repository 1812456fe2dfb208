"""From the bytes of a text table or a workbook to named columns."""
