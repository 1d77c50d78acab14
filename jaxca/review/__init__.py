"""The review page: where to look in each photograph, its crops, and the page that shows them."""
