"""The editor: a server on this computer that adds live previews and Save to a review page."""
