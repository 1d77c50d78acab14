"""The lens: its profile, its blind measurement and its simulation."""
