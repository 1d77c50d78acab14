"""The folder beside a page: its rows, their pictures, and the files that they are about."""
