"""Private: the HTML report, and the files that it is put together from."""
