"""The band files of electronic-structure programs."""
